"""The entry point that scripts and installs of release 0.1 call."""

from vpp_cli import main

__all__ = ["main"]
