"""A series from the cache is the series that the reader gives."""

import os

import numpy as np
import pandas as pd
import pytest

from vpp_env import InputError
from vpp_env.data import series_cache
from vpp_env.data.series_cache import cached_series
from vpp_env.file_options import SeriesFile
from vpp_env.reading import read_series


@pytest.fixture
def meter(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    times = pd.date_range("2024-04-01", periods=6000, freq="15min")
    pd.DataFrame({"time": times, "wind [MW]": 7}).to_csv(tmp_path / "meter.csv", index=False)
    return tmp_path / "meter.csv"


@pytest.mark.parametrize("timezone", [None, "Europe/Berlin", "UTC-03:30", "UTC"])
def test_the_second_call_gives_every_field_without_reading(meter, monkeypatch, timezone):
    spec = SeriesFile(file=str(meter), column="wind", timezone=timezone)
    cached_series(spec, "power", None)
    monkeypatch.delattr(series_cache, "read_series")
    np.testing.assert_equal(vars(cached_series(spec, "power", None)), vars(read_series(spec, "power")))


def test_a_changed_value_or_option_is_read_anew(meter):
    def first_kw(**options):
        return cached_series(SeriesFile(file=str(meter), column="wind", **options), "power", None).values[0]

    assert (first_kw(), first_kw(scale=2)) == (7000, 14000)
    before = meter.stat()
    meter.write_text(meter.read_text().replace(",7", ",8", 1))
    os.utime(meter, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert first_kw() == 8000
    meter.unlink()
    with pytest.raises(InputError, match="no such file"):
        first_kw()
