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
    "vpp_env.bidder": "vpp_env.envs.market vpp_env.envs.bidder",
    "vpp_env.data.reading": "vpp_env.reading",
    "vpp_env.data.weather": "vpp_env.assets.renewables",
    "vpp_env.settings.series": "vpp_env.file_options",
    "vpp_env.settings.plant": "vpp_env.assets.renewables vpp_env.assets.flexible_load "
    "vpp_env.assets.equipment vpp_env.assets.pumped_storage vpp_env.assets.hydrogen vpp_env.model.grid",
    "vpp_env.dispatch": "",
    "vpp_env.dispatch.inputs": "vpp_env.plant.inputs",
    "vpp_env.dispatch.model": "vpp_env.plant.equations",
    "vpp_env.dispatch.period": "vpp_env.model.period",
    "vpp_env.dispatch.parts": "",
    "vpp_env.dispatch.parts.equipment": "vpp_env.assets.equipment",
    "vpp_env.assets.registry": "vpp_env.assets.base",
    "vpp_env.markets.bids": "vpp_env.products.layout",
    "vpp_env.markets.energy": "vpp_env.products.energy",
    "vpp_env.markets.hydrogen": "vpp_env.products.hydrogen",
    "vpp_env.markets.service": "vpp_env.products.service",
    "vpp_baselines.error_model": "vpp_baselines.forecasting.error_model",
    "vpp_baselines.price_gap": "vpp_baselines.forecasting.price_gap",
    "vpp_baselines.scenarios": "vpp_baselines.forecasting.scenarios",
    "vpp_agents.paired_trials.next_error": "vpp_baselines.forecasting.next_error",
    "vpp_benchmark.tasks": "",
    "vpp_benchmark.tasks.report": "vpp_benchmark.suite.report",
    "vpp_benchmark.tasks.running": "vpp_benchmark.suite.running",
    "vpp_benchmark.tasks.table": "vpp_benchmark.suite.table",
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
    "vpp_env.dispatch.parts.battery": {"add_battery": _asset("battery")},
    "vpp_env.dispatch.parts.hydrogen": {"add_hydrogen": _asset("hydrogen")},
    "vpp_env.dispatch.parts.pumped_storage": {"add_pumped_storage": _asset("pumped_storage")},
    "vpp_env.dispatch.parts.load": {
        "add_flexible_load": _part("assets.flexible_load.add_flexible_load", "flexible_load")
    },
    "vpp_env.dispatch.parts.reserve": {
        "add_reserve": _part("model.grid.add_reserve", "reserve", "penalties")
    },
    "vpp_env.dispatch.parts.grid": {
        "add_balance": _part("model.grid.add_balance"),
        "add_curtailment_and_lost_load": _part("model.grid.add_curtailment_and_lost_load", "penalties"),
    },
    "vpp_env.dispatch.parts.markets": {
        "add_energy_market": _part("products.energy.add_energy_market"),
        "add_hydrogen_market": _part("products.hydrogen.add_hydrogen_market", "hydrogen_market"),
    },
    "vpp_env.dispatch.parts.service": {
        "add_service_delivery": _part("products.service.add_service_delivery", "service_market"),
        "add_service_market": _part(
            "products.service.add_service_market", "service_market", "power_scale_kw", "price_scale"
        ),
        "add_threshold": _part("products.service.add_threshold", "service_market"),
    },
    "vpp_env.dispatch.model": {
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
        is_alias = name in MOVED or name in CHANGED
        return ModuleSpec(name, self, is_package=True) if is_alias else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _Alias(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        old, names = module.__name__, vars(module)
        for new in MOVED.get(old, "").split():
            found = vars(importlib.import_module(new))
            names |= {name: value for name, value in found.items() if not name.startswith("_")}
        names |= CHANGED.get(old, {})
        if old == "vpp_env.settings.plant":
            names["Battery"] = resolve_name("vpp_env.assets.battery.BatteryTable")


sys.meta_path.insert(0, _Importer())
