"""A fourth product, in one file: a certificate that is sold for each kWh of wind that is not curtailed."""

from vpp_env.products import Product, register_product


@register_product
class Certificate(Product):
    kind = "certificate"

    price_per_kwh: float = 0.2
    most_kw: float = 500

    def highest_bid(self, ratings):
        return self.most_kw

    def price(self, series):
        return self.price_per_kwh

    def add_to(self, period):
        bid_kw, delivered_kw = self.add_bid(period)
        period.require(f"{self.name}_from_wind", delivered_kw <= period.given.wind_kw)
        used_kw = period.given.wind_kw + period.given.pv_kw - period.flows["curtailed_kw"]
        period.require(f"{self.name}_not_curtailed", delivered_kw <= used_kw)
        period.book_rate(f"{self.name}_pay", self.price_per_kwh * delivered_kw)
        period.book_rate(f"{self.name}_shortfall", -self.price_per_kwh * (bid_kw - delivered_kw))
