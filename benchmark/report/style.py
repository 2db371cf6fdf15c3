"""The style of all figures. The colours are from Okabe and Ito's and Paul Tol's colour-blind-safe sets."""

import base64
import io
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import cycle
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from vpp_env.products import Product

ASSET_COLOURS = {
    "wind": "#56B4E9",
    "pv": "#F0E442",
    "load": "#000000",
    "grid": "#999999",
    "reserve": "#F3D9E8",
    "curtailed": "#DDCC77",
    "lost_load": "#D55E00",
}
MARKET_COLOURS = {"energy": "#0072B2", "service": "#E69F00", "hydrogen": "#009E73", "costs": "#999999"}
_CONTENDER_COLOURS = {
    "optimum": "#000000",
    "rl": "#D55E00",
    "pso": "#0072B2",
    "pso-replan": "#56B4E9",
    "ga": "#332288",
    "aco": "#44AA99",
    "pso-scenarios": "#56B4E9",
    "stochastic": "#009E73",
    "plan": "#E69F00",
    "plan-corrected": "#997700",
    "mpc": "#009E73",
    "rule": "#CC79A7",
    "zero-action": "#661100",
    "passive": "#777777",
    "random": "#BBBBBB",
}
_SPARE_COLOURS = ("#882255", "#999933", "#AA4499", "#CC6677", "#117733")

_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#E6E6E6",
    "legend.frameon": False,
    "svg.fonttype": "none",  # The browser draws the text, so that every script has its glyphs.
    "svg.hashsalt": "vpp",
    "text.parse_math": False,  # A "$" in a user's text is a dollar.
    "text.usetex": False,
}


def contender_colours(names: Iterable[str]) -> dict[str, str]:
    """Return a colour for each name. A built-in contender has a fixed one, and others take spare ones."""
    spare = cycle(_SPARE_COLOURS)
    return {name: _CONTENDER_COLOURS.get(name.partition("@")[0]) or next(spare) for name in names}


def product_colours(products: Iterable[Product]) -> dict[str, str]:
    spare = cycle(_SPARE_COLOURS)
    return {product.name: MARKET_COLOURS.get(product.name) or next(spare) for product in products}


@contextmanager
def styled() -> Iterator[None]:
    """Apply the style while figures are drawn and saved. It also works as a decorator, `@styled()`."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from (current )?font")
        yield


def new_figure(rows: int = 1, columns: int = 1, height_in: float = 3.4, **options: Any) -> tuple[Figure, Any]:
    """Return a page-wide figure and its axes, without using pyplot. `options` go to `Figure.subplots`."""
    figure = Figure(figsize=(9.5, height_in), layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


@styled()
def data_uri(figure: Figure) -> str:
    """Return the figure as an SVG data URI, for the `src` of an image."""
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
