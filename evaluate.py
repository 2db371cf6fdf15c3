"""`vpp evaluate` from a checkout."""

import sys

from vpp_cli import main

if __name__ == "__main__":
    main(["evaluate", *sys.argv[1:]])
