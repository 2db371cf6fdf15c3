"""Paired trials, the project's own training method, which `--preset best` uses."""
