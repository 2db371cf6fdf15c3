from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from vpp_env.data import load_dataset
from vpp_env.data.dataset import BUY, SELL
from vpp_env.data.spot import for_spot_market
from vpp_env.errors import InputError
from vpp_env.settings import Settings, load_settings

CAPPED = load_settings(data={"cap_sell_price": True})


def test_a_feed_in_tariff_above_the_buy_price_is_capped_with_a_note():
    buy = np.where(np.arange(48) == 31, -0.1, 0.7)
    days = pd.DataFrame({"time": pd.date_range("2024-01-15", periods=48, freq="h"), "buy_price": buy})
    days = days.assign(wind_kw=300, pv_kw=0, load_kw=400, sell_price=0.5)
    days = days.assign(buy_price_forecast=buy, sell_price_forecast=0.5)
    with pytest.raises(InputError, match="set cap_sell_price = true"):
        load_dataset(Settings(), days)
    dataset = for_spot_market(load_dataset(CAPPED, days), CAPPED)
    for prices in (dataset.prices, dataset.expected_prices):
        assert prices[..., BUY].ravel().tolist() == buy.tolist()
        assert prices[..., SELL].ravel().tolist() == np.minimum(buy, 0.5).tolist()
    assert any("in 1 of 48 periods, by up to 0.6 CNY/kWh" in note for note in dataset.notes)


def test_a_dataset_of_the_users_own_is_capped_in_a_copy():
    typical = load_dataset(Settings(), "typical")
    own = replace(typical, prices=typical.prices.copy())
    own.prices[1, 3, SELL] = 9
    assert load_dataset(CAPPED, own).prices[1, 3, SELL] == own.prices[1, 3, BUY]
    assert own.prices[1, 3, SELL] == 9
