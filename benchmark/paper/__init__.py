"""The paper's study. `compute` makes a `Study`; everything else draws from one and solves nothing."""
