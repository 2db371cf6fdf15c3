"""The suite: named tasks, which train on one year and test on all of the next."""
