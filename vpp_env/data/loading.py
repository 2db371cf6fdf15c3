"""A dataset from wherever the settings or the caller point."""

import os
from typing import TYPE_CHECKING, TypeAlias

from vpp_env.data.dataset import Dataset
from vpp_env.data.generated import generated_days
from vpp_env.data.typical import typical_days
from vpp_env.errors import InputError
from vpp_env.settings import Settings

if TYPE_CHECKING:
    import pandas as pd

Data: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | Dataset | None"
BUILT_IN = {"generated": generated_days, "typical": typical_days}


def load_dataset(settings: Settings, data: Data = None) -> Dataset:
    """Whole days at the settings' step, with every price filled in. `data` replaces the settings' sources."""
    if isinstance(data, Dataset):
        return data
    source = settings.data.source if data is None else data
    if isinstance(source, str) and source in BUILT_IN:
        return BUILT_IN[source](settings)
    raise InputError(f"cannot read {source}: only {' and '.join(BUILT_IN)} are available")
