"""An alias of `vpp_cli.main`, for scripts and installs that call it by this name."""

from vpp_cli import main

__all__ = ["main"]
