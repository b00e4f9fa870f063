"""The full model as PyBaMM's parameters, with a file for each piece of physics.

Every file here is found by `full_cell`, and has three functions:

``options(terms)``
    what the SPMe must be told.
``write(cell, terms, probe)``
    PyBaMM's parameters. The probe holds the cell's geometry already.
``read(cell, probe)``
    the same back, by their paths in a Cell, from whatever the parameters now say. ``cell`` has
    what an ``spm`` cell would. Where they say what the full model cannot, it adds a note.

A field of `FullTerms` that no piece reads is stored under its path, and PyBaMM ignores it
without a word. So a test demands that some piece reads every term of the model.
"""
