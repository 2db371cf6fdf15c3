"""Who takes part in a benchmark: the table of baselines, trained policies and users' own code."""
