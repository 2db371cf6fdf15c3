"""The peak-regulation service: what counts as delivered, its pay, and the daily threshold."""

import math
from typing import Any

import numpy as np

from vpp_env.arrays import Floats
from vpp_env.compiling import inner
from vpp_env.model.period import Expression, Period, Problem, State
from vpp_env.products.base import Limits, Product, Ratings
from vpp_env.section import NonNegative, Section

ACCOUNTS = ("service_pay", "service_forfeit", "service_shortfall")
SERVICE_TODAY = "service_today_kwh"
PAY_TODAY = "service_pay_today"


class ServiceMarket(Section):
    """The peak-regulation service: valley filling and peak shaving."""

    threshold_kwh: NonNegative = 5000
    """A day that delivers less forfeits its service pay (from the paper)."""
    threshold_tolerance_kwh: NonNegative = 0.01
    """A miss this small still counts as reached, so that rounding never decides."""
    shortfall_factor: NonNegative = 1.0
    """Service bid and not delivered is charged at this multiple of the price."""
    renewables_shave_peaks: bool = True
    """Whether wind and PV count toward peak shaving; false is equation 4 as printed."""


class Service(ServiceMarket, Product):
    """Peak regulation, which is bid in the valley and peak windows."""

    kind = "service"

    @property
    def accounts(self) -> tuple[str, ...]:
        return ACCOUNTS

    def bid_range(self, ratings: Ratings, limits: Limits) -> tuple[float, Floats]:
        return 0, np.where(limits.valley | limits.peak, np.inf, 0)

    def add_delivery(self, period: Period) -> None:
        add_service_delivery(period, self)

    def add_to(self, period: Period) -> None:
        add_service_market(period, self, period.power_scale_kw, period.price_scale)


def add_service_delivery(period: Period, market: ServiceMarket) -> None:
    """Add the limits on delivered service.

    In a valley, service ≤ absorbed − supplied [3]. In a peak, service ≤ served load + net export [4]. Export
    counts as service or as energy, never both [5]. The constraints apply even when nothing is bid.
    """
    given, flows = period.given, period.flows
    service_kw = period.decision("service_delivered_kw", _most_service_kw(period))
    exported_kw = period.auxiliary("service_export_kw", given.service_export_limit_kw)
    period.report("energy_delivered_kw", flows["net_export_kw"] - exported_kw)
    served_kw = given.load_kw - flows["lost_load_kw"]
    taken_kw = period.absorbed_kw - period.supplied_kw
    period.require("valley_filling", service_kw <= taken_kw + given.unless_valley)
    period.require("peak_shaving", service_kw <= served_kw + flows["net_export_kw"] + given.unless_peak)
    period.require("peak_export", service_kw <= served_kw + exported_kw + given.unless_peak)
    if not market.renewables_shave_peaks:
        period.require("peak_shaving_by_flexibility", service_kw <= given.unless_peak - taken_kw)


@inner
def expected_service_kw(
    valley: Any,
    peak: Any,
    taken_kw: Any,
    position_kw: Any,
    load_kw: Any,
    exports: Any,
    renewables_count: bool,
) -> Any:
    """Return the most service that `add_service_delivery` allows at a net position, if no load is shed.

    `taken_kw` is what the assets absorb minus what they supply. With `exports`, export is sold as service.
    """
    shaved_kw = load_kw + np.minimum(position_kw, 0.0) + exports * np.maximum(position_kw, 0.0)
    if not renewables_count:
        shaved_kw = np.minimum(shaved_kw, -taken_kw)
    return np.maximum(valley * taken_kw + peak * shaved_kw, 0.0)


def exports_as_service(peak: Any, sell_price: Any, service_price: Any) -> Any:
    """Whether export may be sold as service, and earns more there than as energy."""
    return peak & (sell_price >= 0) & (service_price > sell_price)


def add_service_market(period: Period, market: ServiceMarket, scale_kw: float, price_scale: float) -> None:
    """Add delivered ≤ bid. Delivered service is paid [2], and the undelivered part is penalised."""
    price = period.given.service_price
    bid_kw = service_kw = period.flows["service_delivered_kw"]
    if not period.problem.bids_are_free:
        bid_kw = period.bid("service_bid_kw", _most_service_kw(period))
        period.require("service_within_bid", service_kw <= bid_kw)
    period.bids.append(bid_kw)
    period.book_rate("service_pay", price * service_kw)
    period.book_rate("service_shortfall", -market.shortfall_factor * price * (bid_kw - service_kw))

    scale_kwh = market.threshold_kwh or scale_kw
    today_kwh = period.before(SERVICE_TODAY, State(0, 0, math.inf, scale_kwh, daily=True))
    pay_today = period.before(PAY_TODAY, State(0, 0, math.inf, scale_kwh * price_scale, daily=True))
    period.carried[SERVICE_TODAY] = today_kwh + period.hours * service_kw
    period.carried[PAY_TODAY] = pay_today + period.hours * price * service_kw
    if period.problem.decides_threshold:
        add_threshold(period, market, today_kwh, pay_today)
    elif period.problem is Problem.SCENARIO and period.closes_day:
        # A binary for each scenario would make the program too hard, so a shortfall is penalised instead.
        target_kwh = period.parameter("service_target_kwh")
        miss_price = period.parameter("service_miss_price")
        missed_kwh = period.auxiliary("service_missed_kwh", target_kwh)
        period.require("threshold", period.carried[SERVICE_TODAY] + missed_kwh >= target_kwh)
        period.steering -= miss_price * missed_kwh
    elif period.problem.is_one_period:
        # Unpaid service still counts toward the threshold.
        period.steering += 0.3 * period.keep_bonus * period.hours * service_kw


def add_threshold(
    period: Period, market: ServiceMarket, today_kwh: Expression, pay_today: Expression
) -> None:
    """Pay for service only if the day's binary `reached` is 1, which requires Σ Δ · paid ≥ the threshold."""
    service_kw = period.flows["service_delivered_kw"]
    if period.opens_day or period.previous is None:
        reached = period.switch("threshold_reached")
        counted_kwh = today_kwh * reached
        period.steering += pay_today * reached
    else:
        reached, counted_kwh = period.previous.carried["threshold"]

    most_kw, target_kwh = _most_service_kw(period), market.threshold_kwh
    paid_kw = service_kw
    if not period.problem.bids_are_free:
        # Service that will not be paid is still worth delivering, to escape the shortfall charge.
        paid_kw = period.auxiliary("service_paid_kw", most_kw)
        period.require("paid_within_delivered", paid_kw <= service_kw)
        period.steering += period.hours * period.given.service_price * (paid_kw - service_kw)
        # Bids that aim at the full threshold still reach it after rounding.
        target_kwh -= market.threshold_tolerance_kwh / 2
    period.require("paid_if_reached", paid_kw <= most_kw * reached)
    counted_kwh = counted_kwh + period.hours * paid_kw
    period.carried["threshold"] = reached, counted_kwh
    if period.closes_day:
        period.require("threshold", counted_kwh >= target_kwh * reached)


def _most_service_kw(period: Period) -> Expression:
    """Return the upper bound on service that the delivery constraints imply; 0 outside the windows."""
    given = period.given
    valley_kw = period.rated_absorb_kw * given.in_valley + period.raisable_load_kw
    return valley_kw + given.peak_load_kw + given.peak_export_limit_kw
