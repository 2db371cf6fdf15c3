"""What users wait for. Each is timed in a new process, so another release can be timed beside this one."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from vpp_benchmark.report.tables import seconds
from vpp_benchmark.speed.measuring import Effort, Row
from vpp_benchmark.speed.raw_files import TRADED_DAY, write_raw_files

CHECKOUT = Path(__file__).resolve().parents[2]
# A script prints its seconds, or nothing if the whole process counts. It uses only what release 0.2 has.
FIRST_STEP = """
import gymnasium, os
env = gymnasium.make("vpp_env:VPPSpot-v0"); env.reset(seed=0); env.step(env.action_space.sample())
os._exit(0)
"""
UNCACHED = """
from vpp_benchmark.speed.measuring import cpu_seconds
from vpp_benchmark.speed.workload import Settings, Workload
from vpp_env.data import load_dataset
days, env_id = load_dataset(Settings(), "generated-spot"), "vpp_env:VPP{market}-v0"
for workload in (Workload(Settings(), days.select([1]), 1), Workload(Settings(), days, {days})):
    env = workload.{kind}(env_id=env_id)
    spent = cpu_seconds(lambda: workload.play(env))
print(spent / {days})
"""
UNCACHED_DAYS = ("Hourly", "batched"), ("Spot", "batched"), ("Intraday", "batched"), ("Spot", "single")
CACHED_STEP = """
from vpp_benchmark.speed.measuring import cpu_seconds
from vpp_benchmark.speed.workload import Settings, Workload
from vpp_env.data import load_dataset
workload = Workload(Settings(), load_dataset(Settings()), 32)
env = workload.single()
print(min(cpu_seconds(lambda: workload.play(env)) for _ in range(10)) / workload.steps)
"""
DECISION = """
from vpp_benchmark import evaluate
found = evaluate(market="{market}", config=dict(step_minutes={minutes}), contenders="{name}", days={days},
                 workers=1, progress=False)
print(found.summary["{name}"].decision_seconds)
"""
QUARTER_HOURS = """
import contextlib, pathlib, sys, tempfile, time
from vpp_cli import main
with tempfile.TemporaryDirectory() as name, contextlib.chdir(name), contextlib.redirect_stdout(sys.stderr):
    pathlib.Path("plant.toml").write_text("step_minutes = 15")
    assert not main("evaluate --config plant.toml --days 1 --contenders mpc --workers 1".split())
print(time.process_time())
"""
TRADE = """
import os, subprocess, sys
vpp = [sys.executable, "-c", "from vpp_cli import main; main()"]
trade = "bid --config plant.toml --day {day} --market intraday --sheet bids.csv --at 14:00 --price 0.6"
for _ in range(2):
    before = sum(os.times()[2:4])
    subprocess.run([*vpp, *trade.split()], cwd={folder!r}, stdout=sys.stderr, check=True)
    for name in set(os.listdir({folder!r})) - {files!r}:
        os.remove(os.path.join({folder!r}, name))
print(sum(os.times()[2:4]) - before)
"""
TESTS = """
import os, subprocess, sys
pytest = [sys.executable, "-m", "pytest", "--numprocesses=2", "--dist=worksteal", "-m", "not end_to_end"]
subprocess.run(pytest, stdout=sys.stderr, check=True)
print(sum(os.times()[:4]))
"""


def waits(effort: Effort, beside: Path | None) -> Iterator[Row]:
    def row(figure: str, script: str, repeats: int = 2, cached: bool = True) -> Row:
        sources = [CHECKOUT, *filter(None, [beside])]
        # The releases take turns, and the quickest run counts, as a busy machine only adds time.
        runs = [[_seconds(script, source, cached) for source in sources] for _ in range(repeats)]
        own, *other = map(min, zip(*runs, strict=True))
        compared = "".join(
            f", {each / own:.1f} times as fast as the other's {seconds(each)}" for each in other
        )
        return Row(figure, seconds(own) + compared)

    yield row("The first use, which compiles", FIRST_STEP, cached=False)
    yield row("A new process, to its first spot step", FIRST_STEP, effort.repeats)
    yield row("A single hourly step, cached", CACHED_STEP, effort.repeats)
    for market, kind in UNCACHED_DAYS:
        script = UNCACHED.format(market=market, kind=kind, days=effort.episodes)
        yield row(f"An uncached {market.lower()} day, {kind}", script, effort.repeats)
    for name, market, minutes in (
        ("pso", "day-ahead", 60),
        ("stochastic", "spot", 60),
        ("stochastic", "spot", 15),
    ):
        script = DECISION.format(name=name, market=market, minutes=minutes, days=effort.decided_days)
        yield row(f"A {market} day of {name}, at {minutes} minutes", script)
    yield row("vpp evaluate with mpc on one day at 15 minutes, in CPU time", QUARTER_HOURS)
    with TemporaryDirectory() as folder:
        write_raw_files(Path(folder))
        script = TRADE.format(
            day=TRADED_DAY, folder=folder, files={file.name for file in Path(folder).iterdir()}
        )
        yield row("An intraday trade from raw files, from the second call on, in CPU time", script, 3)
    if (CHECKOUT / "tests").is_dir():
        yield row("make test, in CPU time", TESTS, repeats=1)


def _seconds(script: str, source: Path, cached: bool) -> float:
    with TemporaryDirectory() as folder:
        variables = {} if cached else dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CACHE_HOME"), folder)
        variables["PYTHONDONTWRITEBYTECODE"] = ""  # An installed package has its bytecode.
        if source != CHECKOUT:
            for name in ("agents", "baselines", "benchmark", "cli"):
                Path(folder, f"vpp_{name}").symlink_to(source / name)
            variables["PYTHONPATH"] = os.pathsep.join([str(source), folder])
        began = time.perf_counter()
        command = [sys.executable, "-c", script]
        done = subprocess.run(command, cwd=source, env=os.environ | variables, capture_output=True, text=True)
        if done.returncode:
            raise ChildProcessError(f"a measurement of {source} failed: {done.stderr[-2000:]}")
        return float(done.stdout or time.perf_counter() - began)
