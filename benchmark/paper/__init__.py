"""Reproduces the paper's study. `compute` makes a `Study`; the other modules only report on one."""
