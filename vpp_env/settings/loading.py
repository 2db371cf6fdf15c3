"""Settings from a TOML file or a mapping."""

import os
import re
import tomllib
import warnings
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, ValidationError

from vpp_env.assets.battery import with_implied_switch
from vpp_env.errors import InputError
from vpp_env.file_options import decode
from vpp_env.settings.data import absolute_path, is_series, with_absolute_paths
from vpp_env.settings.root import Settings, merged

Config = Settings | Mapping[str, Any] | str | os.PathLike[str] | None
NAMED_SETTINGS = {
    name: Path(__file__).with_name(f"{name}.toml")
    for name in ("paper", "merchant", "battery", "battery-reserves")
}
LARGEST_TOML_BYTES = 1_000_000


def load_settings(config: Config = None, **changes: Any) -> Settings:
    """Load and validate settings from a TOML path, a mapping or a `Settings`. None gives the defaults.

    Keyword `changes` override the config table by table, and those that are None are ignored:
    `load_settings("plant.toml", scenario=2, pump={"rated_kw": 500})`. Changing the data source replaces all
    of the config's data files. Paths in a TOML file are relative to its folder. Unless a file has that name,
    "paper" selects the tariff of the study by Zhang et al. (2023), "merchant" a plant without its rules,
    "battery" a battery alone, and "battery-reserves" one that also sells reserves. A file or a mapping can
    build on one of these, as in `extends = "battery"`.
    """
    origin, folder = "settings", Path()
    values: Mapping[str, Any]
    if isinstance(config, Settings):
        # The default dispatch depends on who plays the settings, so one that is not named must stay so.
        unnamed = {"spot": {"dispatch"} - config.spot.model_fields_set}
        values = config.model_dump(exclude=unnamed) | {"assets": config.assets, "products": config.products}
    elif isinstance(config, str | os.PathLike):
        path = Path(config)
        if isinstance(config, str) and config in NAMED_SETTINGS and not path.is_file():
            path = NAMED_SETTINGS[config]
        origin, folder, values = str(config), path.parent, read_toml(path)
    elif config is None or isinstance(config, Mapping):
        values = config or {}
    else:
        raise InputError(f"config must be a TOML path or a mapping, not {type(config).__name__}")
    changes = {key: value for key, value in changes.items() if value is not None}
    values = _overlaid(_extended(values, folder, origin), _with_absolute_paths(changes, Path(), origin))
    try:
        return (type(config) if isinstance(config, Settings) else Settings).model_validate(values)
    except ValidationError as error:
        raise InputError(f"{origin}: {describe(error)}") from None


def as_stored(values: Any) -> Any:
    """Complete the settings of a stored run, policy or result folder, so that they mean what they did."""
    if not isinstance(values, Mapping):
        return values
    released: dict[str, Any] = {"spot": {"dispatch": "steer"}}
    tariff = {key: values[key] for key in ("windows", "seasons", "step_minutes", "currency") if key in values}
    with suppress(ValidationError):  # The caller reports what is wrong with the settings.
        released["typical_price_per_kwh"] = Settings.model_validate(tariff).released_typical_price_per_kwh
    return merged(released, values)


StoredSettings = Annotated[Settings, BeforeValidator(as_stored)]


def _extended(values: Mapping[str, Any], folder: Path, origin: str) -> dict[str, Any]:
    """Return a file's values on top of the named settings that it extends, if any."""
    own = _with_absolute_paths(values, folder, origin)
    if (name := own.pop("extends", None)) is None:
        return own
    if not isinstance(name, str) or name not in NAMED_SETTINGS:
        raise InputError(f"{origin}: extends must be one of {', '.join(NAMED_SETTINGS)}, not {name!r}")
    path = NAMED_SETTINGS[name]
    return _overlaid(_extended(read_toml(path), path.parent, name), own)


def _overlaid(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Merge `changes` into `base`. A new source replaces its files, and new files its synthetic prices."""
    base, changes = dict(base), dict(changes)
    data, new = base.get("data"), changes.get("data")
    if isinstance(data, Mapping) and isinstance(new, Mapping):
        if "source" in new:
            base["data"] = {key: value for key, value in data.items() if not is_series(key, value)}
        elif data.get("source") == "generated-spot" and any(is_series(*each) for each in new.items()):
            base["data"] = {key: value for key, value in data.items() if key != "source"}
    if "battery" in changes:  # A base `Settings` always states `enabled`, so infer it from the changes.
        changes["battery"] = with_implied_switch(changes["battery"])
    return merged(base, changes)


def _with_absolute_paths(values: Mapping[str, Any], folder: Path, origin: str) -> dict[str, Any]:
    try:
        data = {"data": with_absolute_paths(values["data"], folder)} if "data" in values else {}
        return _with_absolute_position(values, folder) | data
    except ValueError as error:
        raise InputError(f"{origin}: data: {error}") from None


def _with_absolute_position(values: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    path = table.get("position") if isinstance(table := values.get("intraday"), Mapping) else None
    if not isinstance(path, str | os.PathLike):
        return dict(values)
    return merged(values, {"intraday": {"position": absolute_path(os.fspath(path), folder)}})


def describe(error: ValidationError) -> str:
    """Format each validation problem as `section.key: cause`."""
    problems = []
    for problem in error.errors():
        cause = problem["msg"].removeprefix("Value error, ")
        if problem["type"] == "tuple_type":
            tables = problem["loc"] in (("assets",), ("products",), ("seasons",))
            cause = (
                f"expected [[{problem['loc'][0]}]] tables" if tables else "expected a list in square brackets"
            )
        elif problem["type"] == "model_type":
            cause = "expected a table of settings"
        if problem["type"] not in ("value_error", "missing"):
            cause += f", got {problem['input']!r}"
        place = ".".join(str(part) for part in problem["loc"])
        problems.append(f"{place}: {cause}" if place else cause)
    return "; ".join(problems)


def read_toml(path: Path) -> dict[str, Any]:
    """Read a TOML file, accepting the encodings that Notepad and PowerShell write."""
    try:
        with path.open("rb") as file:
            content = file.read(LARGEST_TOML_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(content) > LARGEST_TOML_BYTES:
        raise InputError(f"{path} is too large for a settings file (over {LARGEST_TOML_BYTES:,} bytes)")
    text, guesses = decode(content, str(path), None)
    values = _parse(text, path)
    if guesses and not repr(values).isascii():  # A wrong guess does no harm in comments.
        warnings.warn(f"{path} is not UTF-8, so its encoding was guessed; save it as UTF-8", stacklevel=2)
    return values


def _parse(text: str, path: Path) -> dict[str, Any]:
    lines = re.split(r"\r\n?|\n", text)
    try:
        return tomllib.loads("\n".join(lines))
    except RecursionError:
        raise InputError(f"{path} is not a settings file: it is nested too deeply") from None
    except tomllib.TOMLDecodeError as error:
        cause = str(error)
    if place := re.search(r"at line (\d+)", cause):
        # Use repr, so that invisible characters show.
        cause += f" in {lines[int(place[1]) - 1][:80]!r}"
    if cause.startswith(("Unescaped", "Invalid hex value")):
        cause += "; write a Windows path with / or between single quotes"
    raise InputError(f"{path} is not valid TOML: {cause}")
