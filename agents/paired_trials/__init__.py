"""The project's own method, which `--preset best` trains."""
