"""The data services and series that are downloaded for each market."""

from typing import NamedTuple

from vpp_env.data.downloads.elia import EliaDataset
from vpp_env.data.downloads.smard import SmardImbalancePrice, SmardSeries


class OpenMarket(NamedTuple):
    timezone: str
    first_year: int
    """The first year that every series covers."""
    feeds: tuple[SmardSeries | SmardImbalancePrice | EliaDataset, ...]
    remarks: tuple[str, ...]
    """Caveats for users of the data."""
    more_settings: str = ""


MARKETS = {
    "germany": OpenMarket(
        "Europe/Berlin",
        2019,
        (
            SmardSeries("wind_kw", 4067),
            SmardSeries("wind_forecast_kw", 123),
            SmardSeries("pv_kw", 4068),
            SmardSeries("pv_forecast_kw", 125),
            SmardSeries("load_kw", 410),
            SmardSeries("load_forecast_kw", 411),
            SmardSeries("sell_price", 4169),
            SmardImbalancePrice(),
        ),
        (
            "The wind is onshore. The prices are the DE-LU day-ahead price and the imbalance price reBAP.",
            "The wind and PV forecasts are due at 18:00 on the day before, six hours after the auction.",
        ),
    ),
    "belgium": OpenMarket(
        "Europe/Brussels",
        2021,
        (
            EliaDataset(
                "ods031",
                {"wind_kw": "measured", "wind_forecast_kw": "dayahead11hforecast"},
                parts=("offshoreonshore", "region", "gridconnectiontype"),
                part_count=5,  # offshore, and Flanders and Wallonia on Elia's grid and the local ones
            ),
            EliaDataset(
                "ods032",
                {"pv_kw": "measured", "pv_forecast_kw": "dayahead11hforecast"},
                where="region = 'Belgium'",
                until="2026-10-25 23:00",
            ),
            EliaDataset(
                "ods209",
                {"pv_kw": "measured_upscaled", "pv_forecast_kw": "dayahead11hforecast"},
                where="region = 'Belgium' and gridconnectiontype = 'Total'",
                since="2026-10-25 23:00",
            ),
            EliaDataset("ods001", {"load_kw": "totalload", "load_forecast_kw": "dayaheadforecast"}),
            SmardSeries("sell_price", 4996),
            EliaDataset("ods047", {"imbalance_price": "positiveimbalanceprice"}, until="2024-05-21 22:00"),
            EliaDataset("ods134", {"imbalance_price": "imbalanceprice"}, since="2024-05-21 22:00"),
        ),
        (
            "The wind is onshore and offshore. The day-ahead price is SMARD's, and the rest is Elia's.",
            "The wind and PV forecasts are from 11:00 on the day before, which is before the gate.",
            "The load forecast is from 18:00, after the gate: Elia keeps no earlier one of that day.",
        ),
        "\n[spot]\nfree_band_kw = inf  # Belgium settles deviations at one price, so they can gain.\n",
    ),
}
