"""A plant without tariff rules, and a day of data for it."""

import pandas as pd

PLAIN = {"scenario": 1, "windows": {"valley": {"hours": []}, "peak": {"hours": []}}, "reserve": {"share": 0}}
QUIET = {"workers": 1, "progress": False}


def day(minutes=60, **columns):
    time = pd.date_range("2025-09-08", periods=1440 // minutes, freq=f"{minutes}min")
    usual = {"wind_kw": 0.0, "pv_kw": 0.0, "load_kw": 0.0, "sell_price": 1.5, "buy_price": 1.65}
    return pd.DataFrame({"time": time} | usual | columns)


def engine(name, rated_kw, **settings):
    return {"kind": "generator", "name": name, "rated_kw": rated_kw, "fuel_cost_per_kwh": 0.6} | settings
