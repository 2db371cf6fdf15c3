import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import tomli_w

from vpp_env.errors import InputError
from vpp_env.settings import Settings, load_settings
from vpp_env.settings.template import settings_template


@pytest.fixture
def load(tmp_path):
    def load(content, **changes):
        (tmp_path / "plant.toml").write_bytes(content.encode() if isinstance(content, str) else content)
        return load_settings(tmp_path / "plant.toml", **changes)

    return load


def test_the_template_loads_back_to_the_defaults(load):
    assert load(settings_template()) == Settings()


def test_the_template_shows_every_setting_and_its_examples_load(load):
    text = re.sub(r"(?m)^# (?=\[|\w+ = )", "", settings_template())
    settings = load(text)
    assert settings.windows_in(7).peak.buy_per_kwh == 1.45
    assert set(settings.data.series_files) == {"load", "sell_price"}

    def keys(table, path=""):
        for key, value in table.items():
            yield from keys(value, f"{path}{key}.") if isinstance(value, dict) and value else [path + key]

    every = set(keys(Settings().model_dump(exclude_none=True))) - {"data.where"}
    assert every <= set(keys(tomllib.loads(text)))


def test_paths_start_from_the_files_folder_and_survive_a_move(load, tmp_path, monkeypatch):
    load('[data]\nsource = "a.csv"\nload = "in/b.csv"\n[data.pv]\nfile = "~/c.csv"\nwhere = { site = 7 }')
    monkeypatch.chdir(tmp_path.parent)
    settings = load_settings(Path(tmp_path.name, "plant.toml"))
    files = (settings.data.source, settings.data.load.file, settings.data.pv.file)
    assert files == tuple(map(str, (tmp_path / "a.csv", tmp_path / "in" / "b.csv", Path.home() / "c.csv")))
    monkeypatch.chdir(tmp_path)
    assert load(tomli_w.dumps(settings.model_dump(mode="json", exclude_none=True))) == settings
    assert hash(load_settings(settings)) == hash(settings)


def test_data_may_be_just_a_name(load, tmp_path):
    assert load('data = "a.csv"').data.source == str(tmp_path / "a.csv")
    assert load('data = "typical"').data.source == "typical"
    assert load('data = "a.csv"', data={"timezone": "UTC"}).data.source == str(tmp_path / "a.csv")


@pytest.mark.parametrize("change", ["b.csv", Path("b.csv"), {"source": "b.csv"}])
def test_another_source_replaces_the_files_and_keeps_the_options(load, change):
    data = load('[data]\ntimezone = "UTC+8"\nwind = "a.csv"', data=change).data
    assert (data.source, data.series_files, data.timezone) == (str(Path.cwd() / "b.csv"), {}, "UTC+8")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252", "gbk"])
def test_files_as_windows_saves_them(load, encoding):
    text = '# Größe in Nm³, 容量\r\nscenario = 2\r\ncurrency = "EUR"\r\n'
    assert load(text.encode(encoding, errors="replace")) == load_settings(scenario=2, currency="EUR")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "[reservoir]\ncapacity_kw = 5",
            "reservoir: unknown setting 'capacity_kw'; the nearest is 'capacity_kwh'",
        ),
        ('[data.prices]\nfile = "a.csv"', "unknown setting 'prices'; the nearest is '(buy|sell)_price'"),
        ('[data.load]\ncolumn = "a"', "data.load.file: Field required"),
        (r'data = "C:\Users\me.csv"', "line 1.*single quotes"),
        (r'data = "files\new.csv"', "holds an escape.*single quotes"),
        ('data = ""', "path is empty"),
        ("data = 5", "data: expected a table"),
        ('[windows.peak]\nhours = "10-12"', "expected a list"),
        ('[data]\nwind = "a.csv"\nwind_speed = "b.csv"', "not both"),
        ('[data]\nsource = "typical"\nwind = "a.csv"', "cannot be combined"),
        ("scenario\xa0= 1", r"line 1.*scenario\\xa0= 1"),
        ("scenario = ", "not valid TOML"),
    ],
)
def test_a_bad_file_is_refused_with_the_cause(load, content, message):
    with pytest.raises(InputError, match=r"plant\.toml.*" + message):
        load(content)


@pytest.mark.parametrize(("sheet", "encoding"), [("日前电价", "gbk"), ("Zähler in €", "cp1252")])
def test_a_setting_in_a_legacy_code_page_is_read_with_a_warning(load, sheet, encoding):
    with pytest.warns(UserWarning, match="save it as UTF-8"):
        assert load(f'[data]\nsheet = "{sheet}"'.encode(encoding)).data.sheet == sheet


def test_reading_a_settings_file_does_not_import_pandas():
    code = "import sys, vpp_env.settings as s; s.load_settings('merchant'); sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
