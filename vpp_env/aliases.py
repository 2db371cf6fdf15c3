"""Keeps the import paths of earlier releases working, by mapping them to the current modules."""

import importlib
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

# Each old module re-exports the names of these modules.
MOVED = {
    "bidder": "envs.market envs.bidder",
    "data.reading": "reading",
    "data.weather": "assets.renewables",
    "settings.series": "file_options",
    "settings.plant": "assets.renewables assets.flexible_load assets.equipment "
    "assets.pumped_storage assets.hydrogen model.grid",
    "dispatch": "",
    "dispatch.inputs": "plant.inputs",
    "dispatch.model": "plant.equations",
    "dispatch.period": "model.period",
    "dispatch.parts": "",
    "dispatch.parts.equipment": "assets.equipment",
}


def _part(path: str, *tables: str) -> Callable[..., None]:
    """Wrap a function that takes some settings tables so that it accepts the whole settings object."""
    return lambda period, settings, *more: resolve_name(f"vpp_env.{path}")(
        period, *(getattr(settings, table) for table in tables), *more
    )


def _asset(kind: str) -> Callable[..., None]:
    def add(period: Any, settings: Any) -> None:
        for asset in settings.all_assets:
            if asset.kind == kind:
                resolve_name("vpp_env.assets.base.add_asset")(period, asset)

    return add


CHANGED: dict[str, dict[str, Any]] = {
    "dispatch.parts.battery": {"add_battery": _asset("battery")},
    "dispatch.parts.hydrogen": {"add_hydrogen": _asset("hydrogen")},
    "dispatch.parts.pumped_storage": {"add_pumped_storage": _asset("pumped_storage")},
    "dispatch.parts.load": {
        "add_flexible_load": _part("assets.flexible_load.add_flexible_load", "flexible_load")
    },
    "dispatch.parts.reserve": {"add_reserve": _part("model.grid.add_reserve", "reserve", "penalties")},
    "dispatch.parts.grid": {
        "add_balance": _part("model.grid.add_balance"),
        "add_curtailment_and_lost_load": _part("model.grid.add_curtailment_and_lost_load", "penalties"),
    },
    "dispatch.parts.markets": {
        "add_energy_market": _part("markets.energy.add_energy_market"),
        "add_hydrogen_market": _part("markets.hydrogen.add_hydrogen_market", "hydrogen_market"),
    },
    "dispatch.parts.service": {
        "add_service_delivery": _part("markets.service.add_service_delivery", "service_market"),
        "add_service_market": _part(
            "markets.service.add_service_market", "service_market", "power_scale_kw", "price_scale"
        ),
        "add_threshold": _part("markets.service.add_threshold", "service_market"),
    },
    "dispatch.model": {
        "PARTS": (lambda *arguments: resolve_name("vpp_env.plant.equations.add_plant")(*arguments),)
    },
}


class _Alias(ModuleType):
    def __setattr__(self, name: str, value: Any) -> None:
        if name == "PARTS":  # The model would ignore the new value.
            raise AttributeError("PARTS cannot be replaced; add an asset with vpp_env.assets.register_asset")
        super().__setattr__(name, value)


class _Importer:
    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        is_alias = name.startswith("vpp_env.") and name.removeprefix("vpp_env.") in MOVED | CHANGED
        return ModuleSpec(name, self, is_package=True) if is_alias else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _Alias(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        old, names = module.__name__.removeprefix("vpp_env."), vars(module)
        for new in MOVED.get(old, "").split():
            found = vars(importlib.import_module(f"vpp_env.{new}"))
            names |= {name: value for name, value in found.items() if not name.startswith("_")}
        names |= CHANGED.get(old, {})
        if old == "settings.plant":
            names["Battery"] = resolve_name("vpp_env.assets.battery.BatteryTable")


sys.meta_path.insert(0, _Importer())
