"""How fast the environments are, and whether the fast path is exact. docs/speed.md has the method."""
