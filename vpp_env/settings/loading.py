"""Settings from a TOML file or a mapping."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from vpp_env.errors import InputError
from vpp_env.settings.root import Settings, merged

Config = Settings | Mapping[str, Any] | str | os.PathLike[str] | None


def load_settings(config: Config = None, **changes: Any) -> Settings:
    """Validated settings from a TOML path, a mapping or other settings.

    `changes` are laid over them table by table, and those that are None are ignored:
    `load_settings("plant.toml", scenario=2, pump={"rated_kw": 500})`.
    """
    origin = "settings"
    values: Mapping[str, Any]
    if isinstance(config, Settings):
        values = config.model_dump()
    elif isinstance(config, str | os.PathLike):
        origin, values = str(config), _read_toml(Path(config))
    elif config is None or isinstance(config, Mapping):
        values = config or {}
    else:
        raise InputError(f"config must be a TOML path or a mapping, not {type(config).__name__}")
    try:
        return Settings.model_validate(merged(values, {k: v for k, v in changes.items() if v is not None}))
    except ValidationError as error:
        raise InputError(f"{origin}: {describe(error)}") from None


def describe(error: ValidationError) -> str:
    """Each problem as `section.key: cause`."""
    problems = []
    for problem in error.errors():
        cause = problem["msg"].removeprefix("Value error, ")
        if problem["type"] not in ("value_error", "missing"):
            cause += f", got {problem['input']!r}"
        place = ".".join(str(part) for part in problem["loc"])
        problems.append(f"{place}: {cause}" if place else cause)
    return "; ".join(problems)


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
