"""An asset with variables that count periods, and so do not grow with the plant as its powers do."""

from vpp_env.assets import Asset, Period, State
from vpp_env.section import NonNegative

LEAST_RUN_PERIODS = 3


class CountingEngine(Asset):
    """An engine that counts down what is left of its least run, and pays for each period that it cuts."""

    kind = "counting_engine"
    rated_kw: NonNegative = 1000

    def add_to(self, period: Period) -> None:
        name, rated_kw, most = self.name, self.rated_kw, LEAST_RUN_PERIODS
        on, power_kw = period.switch(f"{name}_on"), period.decision(f"{name}_kw", rated_kw)
        period.require(f"{name}_most", power_kw <= rated_kw * on)
        period.require(f"{name}_least", power_kw >= 0.3 * rated_kw * on)
        period.supply(power_kw, rated_kw)
        period.book_rate("fuel_costs", -0.8 * power_kw)
        before = period.before(f"{name}_left", State(0, 0, most, most, whole=True))
        left = period.carried[f"{name}_left"] = period.auxiliary(f"{name}_left_after", most)
        cut = period.auxiliary(f"{name}_cut", most)
        period.require(f"{name}_counts", left >= before - on - cut)
        period.require(f"{name}_runs", left <= most * on)
        period.book("early_stops", -rated_kw * cut)
