"""One module for each asset or market. Numbers in brackets are the equations of Zhang et al. (2023)."""
