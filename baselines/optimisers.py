"""Bidders that solve the model with free bids."""

from vpp_baselines.error_model import ErrorModel
from vpp_env.arrays import Floats
from vpp_env.bidder import Situation
from vpp_env.plant import plant_for


class Plan:
    """The optimum of the day's forecast, bid unchanged."""

    def bid(self, situation: Situation) -> Floats:
        if situation.period == 0:
            self._bids = plant_for(situation.settings).optimise([situation.forecast], situation.state).bids
        return self._bids[situation.period :][: situation.periods_to_bid]


class MPC:
    """Re-solves the rest of the day each period, threshold included, on error-corrected forecasts.

    It looks no further than midnight, because later forecasts and prices are not yet known. In the
    day-ahead market it is `Plan`.
    """

    def __init__(self, errors: ErrorModel) -> None:
        self._errors = errors

    def bid(self, situation: Situation) -> Floats:
        expected = self._errors.corrected(situation)
        schedule = plant_for(situation.settings).optimise([expected], situation.state, situation.period)
        return schedule.bids[: situation.periods_to_bid]
