"""The model's settings: typed, frozen and validated, with units in the names."""

from vpp_env.settings.loading import Config, load_settings
from vpp_env.settings.root import Settings

__all__ = ["Config", "Settings", "load_settings"]
