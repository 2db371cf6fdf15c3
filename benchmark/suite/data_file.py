"""A settings file as the suite's data. Each task has its own plant, so only `[data]` and the step count."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from vpp_env.data import Data
from vpp_env.errors import InputError
from vpp_env.settings import Config, Settings, load_settings
from vpp_env.settings.data import TIDY_COLUMNS, is_series, with_absolute_paths
from vpp_env.settings.loading import read_toml


@dataclass(frozen=True)
class DataFile:
    path: Path
    data: dict[str, Any]
    """The table `[data]`, with absolute paths."""
    step_minutes: Any

    @classmethod
    def named_by(cls, data: Data) -> Self | None:
        """Read the settings file that `data` names. Return None for any other kind of data."""
        if not isinstance(data, str | os.PathLike) or Path(data).suffix.lower() != ".toml":
            return None
        path = Path(data)
        values = read_toml(path)
        try:
            table = with_absolute_paths(values.get("data", {}), path.parent)
        except ValueError as error:
            raise InputError(f"{path}: data: {error}") from None
        if not isinstance(table, dict) or not any(
            key == "source" or is_series(key, table[key]) for key in table
        ):
            raise InputError(f"{path} names no data; give a source or a series' file under [data]")
        return cls(path, table, values.get("step_minutes"))

    def settings_for(self, config: Config) -> Settings:
        """Return a task's settings with this data, less the tables that the task does not read."""
        task = load_settings(config)
        unread = self.unread_by([config])
        data = {key: value for key, value in self.data.items() if key not in unread}
        try:
            settings = load_settings(task, data=data, step_minutes=self.step_minutes)
        except InputError as error:
            raise InputError(f"{self.path}: {str(error).removeprefix('settings: ')}") from None
        if needed := [name for name in settings.data.absent if name not in task.data.absent]:
            raise InputError(f"the task needs {', '.join(needed)}, which {self.path} lists as absent")
        return load_settings(settings, data={"absent": task.data.absent})

    def unread_by(self, configs: Iterable[Config]) -> list[str]:
        """Return the series with a table here that none of these tasks' plants reads."""
        read = set(TIDY_COLUMNS)
        for settings in map(load_settings, configs):
            read.update(settings.asset_columns, settings.limit_columns)
        series = (key for key, value in self.data.items() if is_series(key, value))
        return [name for name in series if name.replace("_forecast", "") not in read]
