"""A hash of what changes results, although a dataset's fingerprints leave it out.

Those cover only the dates and the values, and published files are named after them.
"""

import hashlib

import numpy as np

from vpp_env.data.dataset import Dataset
from vpp_env.data.splits import split_days

OTHER_CONTEXT = "the data has the same values, but other column names, price forecasts or training days"


def context_fingerprint(dataset: Dataset) -> str:
    """Return a hash of the series' names, the splits and the price forecasts, which depend on the zone."""
    names = sorted(dataset.actual_series), sorted(dataset.forecast_series)
    splits = split_days(dataset, "train"), split_days(dataset, "validation")
    digest = hashlib.sha256(repr((names, splits)).encode())
    for prices in (dataset.expected_prices, dataset.auction_prices, *dataset.auction_series.values()):
        if prices is not None:  # The forecaster's last digits depend on the machine.
            digest.update((np.round(prices, 6) + 0.0).astype("<f8").tobytes())
    return digest.hexdigest()[:16]
