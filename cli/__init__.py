"""The `vpp` command line. Each command parses its options and calls the other packages."""

from vpp_cli.app import main

__all__ = ["main"]
