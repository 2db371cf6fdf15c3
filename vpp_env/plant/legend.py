"""Labels, units and colours for plotting the assets' flows and storage levels."""

from itertools import cycle
from typing import NamedTuple

from vpp_env.assets import flexible_load
from vpp_env.model.period import Role
from vpp_env.plant.plant import Plant

# Paul Tol's colours, which colour-blind readers can tell apart.
SPARE_COLOURS = ("#882255", "#999933", "#AA4499", "#88CCEE", "#CC6677", "#6699CC", "#661100", "#EE8866")


class Entry(NamedTuple):
    flow: str
    label: str
    unit: str
    colour: str


def legend(plant: Plant, role: Role) -> list[Entry]:
    """Return a legend entry for each flow with this role, in the order of the assets."""
    colours = dict(flexible_load.COLOURS)
    for asset in plant.settings.all_assets:
        colours |= asset.colours
    roles = plant.model.roles
    spare = dict(
        zip(
            dict.fromkeys(owner for flow, (owner, _) in roles.items() if flow not in colours),
            cycle(SPARE_COLOURS),
        )
    )
    entries = []
    for flow in (flow for flow, (_, its_role) in roles.items() if its_role == role):
        unit = {"kw": "kW", "kwh": "kWh", "nm3": "Nm³"}.get(flow.rpartition("_")[2], "")
        label = (flow.rpartition("_")[0] if unit else flow).replace("_", " ")
        entries.append(Entry(flow, label, unit, colours.get(flow) or spare[roles[flow][0]]))
    return entries
