"""The reference engine: the paper's MILP in Pyomo, unit by unit."""
