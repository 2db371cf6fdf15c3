"""The vocabulary of a period in Pyomo, the grid's rows, and the compiler that turns a model into matrices.

Numbers in brackets, here and in the assets and markets, are the equations of Zhang et al. (2023).
"""
