"""Run a Cell on a Record: the exact engine, CasADi and PyBaMM."""
