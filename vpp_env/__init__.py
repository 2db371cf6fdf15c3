"""A virtual power plant that bids into four markets. Importing this registers its Gymnasium environments."""

import gymnasium

from vpp_env import aliases  # noqa: F401
from vpp_env.errors import InputError, SolverError, VPPError

__all__ = ["InputError", "SolverError", "VPPError"]

# A change to an environment's spaces, rewards or dynamics gets a new id, and the old one keeps working.
gymnasium.register(
    "VPPHourly-v0", entry_point="vpp_env.envs:HourlyEnv", vector_entry_point="vpp_env.envs:HourlyVectorEnv"
)
gymnasium.register(
    "VPPSpot-v0",
    entry_point="vpp_env.envs.spot:SteeringSpotEnv",
    vector_entry_point="vpp_env.envs.spot:SteeringSpotVectorEnv",
)
gymnasium.register(
    "VPPSpot-v1", entry_point="vpp_env.envs:SpotEnv", vector_entry_point="vpp_env.envs:SpotVectorEnv"
)
gymnasium.register("VPPDayAhead-v0", entry_point="vpp_env.envs:DayAheadEnv")
gymnasium.register(
    "VPPIntraday-v0",
    entry_point="vpp_env.envs:IntradayEnv",
    vector_entry_point="vpp_env.envs:IntradayVectorEnv",
)
