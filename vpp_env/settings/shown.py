"""What a plant has, and so what its tables, pages, renderings and sheets show."""

from typing import NamedTuple

from vpp_env.products import Product
from vpp_env.products.layout import BID_SIZE
from vpp_env.settings.root import Settings


class Shown(NamedTuple):
    products: dict[int, Product]
    """The products that it can bid, by their column of the bids."""
    hidden: frozenset[str]
    """The products, series, flows, accounts and settings of what it lacks, and "threshold" if it has none."""

    @classmethod
    def of(cls, settings: Settings) -> "Shown":
        absent, has_service = set(settings.data.absent), settings.has_windows
        lacks_renewables = absent >= {"wind", "pv"}
        lacks: dict[tuple[str, ...], bool] = {
            ("service", "service_price", "service_market", "windows.valley", "windows.peak"): not has_service,
            ("threshold",): not (has_service and settings.service_market.threshold_kwh),
            ("hydrogen", "hydrogen_market"): not settings.has_hydrogen,
            ("wind",): "wind" in absent,
            ("pv",): "pv" in absent,
            ("load", "lost_load_kw", "lost_load_penalty", "penalties.lost_load_per_kwh"): "load" in absent,
            ("flexible_load", "flexible_load_costs", "load_raised_kw", "load_lowered_kw"): (
                "load" in absent or not has_service
            ),
            ("curtailed_kw", "curtailment_penalty", "penalties.curtailment_per_kwh"): lacks_renewables,
            ("reserve_penalty", "penalties.missing_reserve_per_kwh"): (
                lacks_renewables or not settings.reserve.share
            ),
        }
        hidden = {name for names, is_lacking in lacks.items() if is_lacking for name in names}
        hidden |= settings.unused_tables - {"battery"}
        products = dict(enumerate(settings.all_products))
        for column, product in enumerate(settings.all_products[:BID_SIZE]):
            if product.name in hidden:
                hidden.update(products.pop(column).accounts)
        if "threshold" in hidden:
            hidden.add("service_forfeit")
        return cls(products, frozenset(hidden))

    def has(self, name: str) -> bool:
        return name not in self.hidden

    @property
    def bid_columns(self) -> dict[str, int]:
        """The name of each product's bid, with its column of the bids."""
        return {product.column: column for column, product in self.products.items()}
