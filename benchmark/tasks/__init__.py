"""The suite: named tasks, which train on one year and test on all of the next."""

from vpp_benchmark.tasks.running import SuiteResult, run_suite
from vpp_benchmark.tasks.table import TASKS, Task

__all__ = ["TASKS", "SuiteResult", "Task", "run_suite"]
