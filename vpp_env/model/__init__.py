"""The Pyomo building blocks of a period, the grid constraints, and the compiler from model to matrices.

Numbers in brackets, here and in the assets and markets, are the equations of Zhang et al. (2023).
"""

import importlib
import sys

# If Pyomo finds SciPy loaded, it imports most of it at once, which takes longer than all our other imports.
_scipy = importlib.import_module("scipy")
del sys.modules["scipy"]
try:
    importlib.import_module("pyomo")
finally:
    sys.modules["scipy"] = _scipy
