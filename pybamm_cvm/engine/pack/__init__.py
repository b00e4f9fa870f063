"""A pack in the engine: the one kernel on vectors of cells, and what joins the cells."""
