"""The layout of one period's bid."""

from typing import Any

import numpy as np

from vpp_env.compiling import inner

BID_COLUMNS = ("energy_kw", "service_kw", "hydrogen_nm3_per_h")
DELIVERED_FLOWS = ("energy_delivered_kw", "service_delivered_kw", "hydrogen_delivered_nm3_per_h")
BID_SIZE = len(BID_COLUMNS)
ENERGY_BID, SERVICE_BID, HYDROGEN_BID = range(BID_SIZE)


@inner
def bid_parameters(bid: Any) -> tuple[Any, Any, Any, Any]:
    """Split a bid into the market constraints' inputs: energy sold, energy bought, service and hydrogen."""
    energy_kw = bid[ENERGY_BID]
    return np.maximum(energy_kw, 0.0), np.maximum(-energy_kw, 0.0), bid[SERVICE_BID], bid[HYDROGEN_BID]
