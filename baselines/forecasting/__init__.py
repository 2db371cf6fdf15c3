"""Models of forecast errors and of price gaps, which baselines and policies fit on the training days."""
