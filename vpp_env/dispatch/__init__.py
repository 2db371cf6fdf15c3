"""The dispatch MILP: written once in Pyomo (`model`, `parts`), compiled to matrices, and solved."""
