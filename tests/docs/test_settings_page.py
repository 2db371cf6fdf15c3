"""Run this file to bring docs/settings.md up to date."""

from pathlib import Path

from vpp_env.assets import Generator
from vpp_env.file_options import FileOptions, SeriesFile
from vpp_env.settings.data import TIDY_COLUMNS
from vpp_env.settings.template import SettingsTable, settings_tables, toml_value

PAGE = Path(__file__).resolve().parents[2] / "docs" / "settings.md"
MARKER = "<!-- Generated from here on by: python tests/docs/test_settings_page.py -->\n"
FROM_THE_PAPER = {
    "pv.system_efficiency",
    "flexible_load.share",
    "pump.rated_kw",
    "pump.min_share",
    "turbine.rated_kw",
    "electrolyser.rated_kw",
    "electrolyser.efficiency",
    "fuel_cell.rated_kw",
    "fuel_cell.efficiency",
    "tank.capacity_nm3",
    "service_market.threshold_kwh",
    "hydrogen_market.price_per_nm3",
    "windows.peak.import_limit_kw",
}
SIDE_BY_SIDE = {
    "Machines": ("pump", "turbine", "electrolyser", "fuel_cell", "[assets]"),
    "Stores": ("reservoir", "tank", "battery"),
    "Windows": ("windows.valley", "windows.flat", "windows.peak"),
}


def tables():
    for table in settings_tables():
        if table.settings:
            yield table
        if table.path == "battery":
            (generator,) = settings_tables(Generator(name="name"))
            own = [setting for setting in generator.settings if setting.name != "name"]
            yield SettingsTable("[assets]", f'With `kind = "generator"`. {generator.description}', own)
        if table.path == "data.forecast_errors":
            (series,) = settings_tables(SeriesFile(file=""))
            own = [setting for setting in series.settings if setting.name not in FileOptions.model_fields]
            names = ", ".join(f"`{name}`" for name in TIDY_COLUMNS)
            about = f"It takes [these options](reading-files.md#options) too. SERIES is one of {names}."
            yield SettingsTable("data.SERIES", f"{series.description} {about}", own)


def shown(value):
    if value is None or value == "":
        return "unset" if value is None else "required"
    return f"`{value:.6g}`" if isinstance(value, float) else f"`{toml_value(value)}`"


def sections():
    """(title, tables). Tables with much the same keys stand side by side."""
    by_title = {}
    for table in tables():
        if table.path == "data":  # The page on reading files has the others.
            table = table._replace(
                settings=[s for s in table.settings if s.name not in FileOptions.model_fields]
            )
        title = next((title for title, paths in SIDE_BY_SIDE.items() if table.path in paths), None)
        by_title.setdefault(title or (f"`[{table.path}]`" if table.path else "Top level"), []).append(table)
    return by_title.items()


def default_in(table, name):
    setting = next((each for each in table.settings if each.name == name), None)
    return "" if setting is None else shown(setting.value) + " ✓" * (f"{table.path}.{name}" in FROM_THE_PAPER)


def generated_page():
    lines = []
    for title, group in sections():
        if len(group) == 1:
            about, headings = [group[0].description], ["Default"]
        else:
            about = [f"- `[{table.path}]`: {table.description}" for table in group]
            headings = [
                f"`{table.path.rpartition('.')[2].replace('[assets]', 'generator')}`" for table in group
            ]
        lines += ["", f"## {title}", "", *about, ""]
        lines += [f"| Setting | {' | '.join(headings)} | Meaning |", "|---" * (len(group) + 2) + "|"]
        meanings = {each.name: each.description for table in reversed(group) for each in table.settings}
        for name in dict.fromkeys(each.name for table in group for each in table.settings):
            defaults = " | ".join(default_in(table, name) for table in group)
            lines.append(f"| `{name}` | {defaults} | {meanings[name]} |")
    return PAGE.read_text(encoding="utf-8").partition(MARKER)[0] + MARKER + "\n".join(lines) + "\n"


def test_the_page_lists_todays_settings():
    assert PAGE.read_text(encoding="utf-8") == generated_page(), f"run: python {__file__}"


def test_every_setting_is_described_and_the_papers_exist():
    described = {f"{table.path}.{one.name}": one.description for table in tables() for one in table.settings}
    assert [name for name, description in described.items() if not description] == []
    assert described.keys() >= FROM_THE_PAPER


if __name__ == "__main__":
    PAGE.write_text(generated_page(), encoding="utf-8")
