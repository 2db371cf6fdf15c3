"""The built-in kinds of asset, and all that is needed to write another. docs/assets.md shows how."""

from vpp_env.assets.base import Asset, Storage, Switchable, register_asset
from vpp_env.assets.battery import Battery
from vpp_env.assets.equipment import Band, EnergyStore, Machine, add_machine, add_store
from vpp_env.assets.generator import Generator
from vpp_env.assets.hydrogen import Hydrogen
from vpp_env.assets.pumped_storage import PumpedStorage
from vpp_env.model.period import Period, State

__all__ = [
    "Asset",
    "Band",
    "Battery",
    "EnergyStore",
    "Generator",
    "Hydrogen",
    "Machine",
    "Period",
    "PumpedStorage",
    "State",
    "Storage",
    "Switchable",
    "add_machine",
    "add_store",
    "register_asset",
]
