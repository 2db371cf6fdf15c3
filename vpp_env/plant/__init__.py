"""A configured plant: its equations assembled, dispatched and settled."""

from vpp_env.plant.plant import Plant, plant_for

__all__ = ["Plant", "plant_for"]
