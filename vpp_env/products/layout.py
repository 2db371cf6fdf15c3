"""The layout of one period's bid. Every plant has these three columns, and each listed product adds one."""

from typing import Any

import numpy as np

BID_COLUMNS = ("energy_kw", "service_kw", "hydrogen_nm3_per_h")
DELIVERED_FLOWS = ("energy_delivered_kw", "service_delivered_kw", "hydrogen_delivered_nm3_per_h")
BID_SIZE = len(BID_COLUMNS)
ENERGY_BID, SERVICE_BID, HYDROGEN_BID = range(BID_SIZE)
LISTED_BIDS = slice(BID_SIZE, None)
"""The columns of the products in `[[products]]`."""


def bid_parameters(bid: Any) -> tuple[Any, ...]:
    """Return the model's inputs for a bid: the energy sold, the energy bought, and then the other columns."""
    energy_kw, *others = bid
    return np.maximum(energy_kw, 0.0), np.maximum(-energy_kw, 0.0), *others
