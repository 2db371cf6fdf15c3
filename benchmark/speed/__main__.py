import os
import sys

# Before NumPy loads: idle BLAS threads spin, and their CPU time would be counted.
os.environ["OMP_NUM_THREADS"] = "1"

from vpp_benchmark.speed.table import main
from vpp_env.console import never_fail_on_encoding

never_fail_on_encoding()
sys.exit(main())
