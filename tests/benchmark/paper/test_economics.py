import math

import pytest

from vpp_benchmark.paper.economics import Financing, construction_cost, payback_years, upkeep_per_year
from vpp_env.settings import load_settings


def test_table_1_prices_the_default_hydrogen_system():
    assert construction_cost(load_settings()) == pytest.approx(201_000 + 204_750 + 1_461, abs=1)
    assert upkeep_per_year(load_settings()) == pytest.approx(8_040 + 8_190)


@pytest.mark.parametrize("rate", [0, 0.08])
def test_the_annuity_repays_the_capital_in_the_lifetime(rate):
    payment = Financing(15, rate).annuity(1000)
    assert sum(payment / (1 + rate) ** year for year in range(1, 16)) == pytest.approx(1000)
    assert payback_years(1000, payment, rate) == pytest.approx(15)


def test_income_that_only_covers_the_interest_never_pays_back():
    assert payback_years(1000, 80, 0.08) == payback_years(1000, -5) == math.inf
