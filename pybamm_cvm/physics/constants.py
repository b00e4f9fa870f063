"""Physical constants, at PyBaMM's values."""

FARADAY = 96485.33212331001
GAS_CONSTANT = 8.31446261815324
ZERO_CELSIUS = 273.15
USUAL_HEAT_CAPACITY = 16.0  # J/K for each Ah of a cell
SPECIFIC_HEAT = 1000.0  # J/(kg K); real cells have 800 to 1300
