"""Forecasts corrected by the errors seen so far in the day."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from vpp_baselines.forecasting.price_gap import GapModel
from vpp_baselines.margin import NO_MARGIN, ServiceMargin
from vpp_env.arrays import Floats
from vpp_env.data import Dataset, Day
from vpp_env.data.dataset import NET_SIGNS, SELL
from vpp_env.data.splits import split_days
from vpp_env.envs.bidder import Situation
from vpp_env.forecast_errors import carried_error_kw, corrected_kw, error_weights, unbiased_kw
from vpp_env.plant.trading import at_price
from vpp_env.settings import Settings

Triple = tuple[float, float, float]


@dataclass(frozen=True)
class ErrorModel:
    """A model of wind, PV and load forecast errors: a bias, plus an AR(2) process for the remainder."""

    after_one: Triple
    """The coefficient of the last error when only one error of the day is known."""
    last: Triple
    before_last: Triple
    bias_kw: Triple = (0, 0, 0)
    bias_share: Triple = (0, 0, 0)
    """The part of the bias that is proportional to the forecast."""
    gaps: GapModel | None = None
    """The model of intraday prices. Without one, the present gap decays at a usual rate."""
    spread_kw: float = 0
    """The typical size of the net error that is left after one period's correction."""
    margin: ServiceMargin = field(default=NO_MARGIN, compare=False)

    @classmethod
    def persistence(cls, settings: Settings) -> Self:
        """Return the persistence model behind the environment's expected position. It needs no data."""
        factor = settings.error_persistence
        return cls((factor, factor, factor), (factor, factor, factor), (0, 0, 0))

    @classmethod
    def fit(cls, dataset: Dataset) -> Self:
        """Fit the model by least squares in kW, on the training days only."""
        training = dataset.select(split_days(dataset, "train"))
        forecast_kw, actual_kw = training.forecast_kw, training.actual_kw
        weights, bias = error_weights(forecast_kw), _fitted_bias(forecast_kw, actual_kw)
        errors = (actual_kw - unbiased_kw(forecast_kw, *bias)) / weights
        factors, left_kw = [], 0
        for series in range(3):
            error, weight = errors[..., series], weights[:, 2:, series]
            now, last, before_last = (
                (weight * part).ravel() for part in (error[:, 2:], error[:, 1:-1], error[:, :-2])
            )
            first_order = np.linalg.lstsq(last[:, None], now)[0].clip(-1, 1)
            second_order = np.linalg.lstsq(np.column_stack([last, before_last]), now)[0]
            if np.abs(np.roots([1, *-second_order])).max(initial=0) > 1:  # the process would be unstable
                second_order = np.array([first_order[0], 0])
            factors.append([*first_order, *second_order])
            left_kw += NET_SIGNS[series] * (now - second_order @ [last, before_last])
        rows: Any = (tuple(row) for row in np.vstack([np.transpose(factors), bias]).tolist())
        gaps = None if training.intraday_price is None else GapModel.fit(training)
        spread_kw, margin = float(np.abs(left_kw).mean()), ServiceMargin.of(training)
        return replace(cls(*rows), gaps=gaps, spread_kw=spread_kw, margin=margin)

    def corrected(self, situation: Situation) -> Day:
        """Return the day with actual values for its finished periods and corrected forecasts for the rest.

        The bias is removed only where the day so far is seen, so a day ahead MPC bids as `Plan` does. In the
        intraday market, the day has the expected intraday prices.
        """
        forecast_kw, period = situation.forecast.power_kw, situation.period
        weights, errors = error_weights(forecast_kw), np.zeros_like(forecast_kw)
        if situation.rules.shows_day_so_far:
            forecast_kw = unbiased_kw(forecast_kw, self.bias_kw, self.bias_share)
        errors[:period] = carried_error_kw(situation.past_kw - forecast_kw[:period], weights[:period], 1)
        for later in range(max(period, 1), len(errors)):
            if later == 1:
                errors[later] = self.after_one * errors[0]
            else:
                errors[later] = self.last * errors[later - 1] + self.before_last * errors[later - 2]
        day = replace(
            situation.forecast, power_kw=corrected_kw(forecast_kw, carried_error_kw(errors, 1, weights))
        )
        if situation.intraday_prices is None:
            return day
        gaps = self.gaps or GapModel.persistence(len(errors))
        return at_price(day, gaps.expected_prices(day.prices[:, SELL], situation.intraday_prices))

    def hedge_kw(self, situation: Situation) -> float:
        """Return what to add to the coming position, if one direction of deviating is the cheaper."""
        if self.gaps is None or situation.intraday_prices is None:
            return 0.0
        share = self.gaps.short_share(situation.forecast.prices[:, SELL], situation.intraday_prices)
        # This is that quantile of a Laplace distribution.
        return self.spread_kw * float(np.sign(0.5 - share) * np.log(1 - abs(2 * share - 1)))


def _fitted_bias(forecast_kw: Floats, actual_kw: Floats) -> Floats:
    """Regress each series' error on its forecast, and return the intercepts and slopes as (2, series)."""
    forecasts, errors = forecast_kw.reshape(-1, 3).T, (actual_kw - forecast_kw).reshape(-1, 3).T
    return np.transpose(
        [
            np.linalg.lstsq(np.column_stack([forecast > 0, forecast]), error)[0]
            for forecast, error in zip(forecasts, errors, strict=True)
        ]
    )
