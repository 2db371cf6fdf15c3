"""The Pyomo building blocks of a period, the grid constraints, and the compiler from model to matrices.

Numbers in brackets, here and in the assets and markets, are the equations of Zhang et al. (2023).
"""
