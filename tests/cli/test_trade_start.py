"""The trade that the speed benchmark times runs, and does not import the libraries of reports."""

import subprocess
import sys

import pytest

from vpp_benchmark.speed.raw_files import TRADED_DAY, write_raw_files

SLOW_IMPORTS = {"matplotlib", "scipy.stats", "torch"}


@pytest.mark.end_to_end
def test_a_trade_from_raw_files_imports_no_library_that_it_does_not_use(tmp_path):
    write_raw_files(tmp_path)
    script = (
        f"import sys, vpp_cli; vpp_cli.main(); print('Imported:', [*sys.modules.keys() & {SLOW_IMPORTS}])"
    )
    trade = f"bid --config plant.toml --day {TRADED_DAY} --market intraday "
    trade += "--sheet bids.csv --at 22:00 --price 0.6"
    command = [sys.executable, "-c", script, *trade.split()]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8", check=True)
    assert "says mpc" in done.stdout
    assert done.stdout.endswith("Imported: []\n")
