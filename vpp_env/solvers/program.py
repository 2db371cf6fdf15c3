"""A MILP as sparse arrays, in which bounds, costs and coefficients are functions of the inputs."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vpp_env.arrays import Flags, Floats, Ints

# result[target] += factor · z[left] · z[right], where z = (1, inputs, decisions).
TERM = np.dtype([("target", "u4"), ("left", "u4"), ("right", "u4"), ("factor", "f8")], align=True)
Terms = NDArray[np.void]

TIE_BREAK = 2e-6
OTHER_SIZE_RATIO = 128
"""A column whose range is this many times smaller than usual, or whose price is larger, gets its own unit."""


def evaluate(terms: Terms, z: Floats, size: int) -> Floats:
    weights = terms["factor"] * z[terms["left"]] * z[terms["right"]]
    return np.bincount(terms["target"], weights, size).astype(float, copy=False)


class Numbers(NamedTuple):
    """Maximise gain · x subject to row_lower ≤ A x ≤ row_upper and lower ≤ x ≤ upper."""

    gain: Floats
    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    entries: Floats
    """A's values, in the order of `Program.entry_columns`."""


class Rule(NamedTuple):
    """Where a row or a bound comes from."""

    period: int
    owner: str
    name: str


@dataclass(frozen=True, eq=False)
class Program:
    name: str
    """The program's name in error messages."""
    scale: float
    """The typical size of the columns that are not switches."""
    gain_scale: float
    """The typical gain from one unit of such a column."""
    input_count: int
    """Length of z before the decisions."""
    binary: Flags
    switch: Flags
    """Columns between 0 and 1, which do not grow with `scale`."""
    row_starts: Ints
    entry_columns: Ints
    entries: Terms
    equality: Flags
    right_sides: Terms
    bound_columns: Ints
    bound_is_upper: Flags
    bounds: Terms
    gains: Terms
    outputs: Terms
    output_shape: tuple[int, int]
    opposed: Ints
    """The (2, pairs) indices in z of pairs of decisions of which only the difference matters."""
    rules: tuple[Rule, ...] = ()
    """The origin of each row, and then of each bound."""

    @property
    def entry_rows(self) -> Ints:
        return np.repeat(np.arange(len(self.equality)), np.diff(self.row_starts))

    def column_units(self, unit: float) -> Floats:
        """Return the power of two in which a solver measures each column, if `unit` stands for `scale`.

        A count does not grow with the plant. In the plant's unit it would vanish in the tolerances, and its
        price would dwarf all others. Its narrow range or its high price gives it away.
        """
        ones, columns = np.ones(self.input_count), len(self.switch)
        varies = np.bincount(self.bounds["target"], self.bounds["right"], len(self.bound_columns)) > 0
        bounds = np.where(varies, np.inf, np.abs(evaluate(self.bounds, ones, len(varies))))
        sides = np.full((2, columns), np.inf)
        np.minimum.at(sides, (self.bound_is_upper.astype(int), self.bound_columns), bounds)
        by_range = sides.max(axis=0) / self.scale
        prices = np.abs(evaluate(self.gains, ones, columns))
        by_price = 1 / np.maximum(prices / max(self.gain_scale, 1), 1)
        shares = np.where(by_range > 0, np.minimum(by_range, by_price), by_price)
        own_units = unit * 2.0 ** np.log2(shares).round()
        return np.select([self.switch, shares < 1 / OTHER_SIZE_RATIO], [1.0, own_units], unit)

    @cached_property
    def without_ties(self) -> "Program":
        """A copy in which each variable gets a distinct tiny cost, to break ties.

        Square roots keep sums of these costs from coinciding.
        """
        columns = np.arange(len(self.switch))
        costs = TIE_BREAK * self.gain_scale * (1 + np.sqrt(columns * 7.3 + 2) % 1)
        terms = np.zeros(len(columns), TERM)
        terms["target"], terms["factor"] = columns, -costs * np.where(self.switch, self.scale, 1)
        return replace(self, gains=np.concatenate([self.gains, terms], dtype=TERM))

    def favouring(self, columns: Ints, gain: float) -> "Program":
        """Return a copy whose objective gains `gain` for each unit in these output columns."""
        wanted = np.isin(self.outputs["target"] % self.output_shape[1], columns)
        outputs = self.outputs[wanted & (self.outputs["right"] >= self.input_count)]
        terms = np.zeros(len(outputs), TERM)
        terms["target"], terms["left"] = outputs["right"] - self.input_count, outputs["left"]
        terms["factor"] = gain * outputs["factor"]
        return replace(self, gains=np.concatenate([self.gains, terms], dtype=TERM))

    def numbers(self, given: Floats, dropped: Flags | None = None) -> Numbers:
        """Evaluate the coefficients at `given`, the first `input_count` values of z.

        `dropped` marks those of `rules` that are left out.
        """
        columns = len(self.binary)
        bounds = evaluate(self.bounds, given, len(self.bound_columns))
        row_upper = evaluate(self.right_sides, given, len(self.equality))
        row_lower = np.where(self.equality, row_upper, -np.inf)
        if dropped is not None:
            free_rows, free_bounds = np.split(dropped, [len(self.equality)])
            row_lower[free_rows], row_upper[free_rows] = -np.inf, np.inf
            bounds[free_bounds] = np.where(self.bound_is_upper, np.inf, -np.inf)[free_bounds]
        lower, upper = np.full(columns, -np.inf), np.full(columns, np.inf)
        np.maximum.at(lower, self.bound_columns[~self.bound_is_upper], bounds[~self.bound_is_upper])
        np.minimum.at(upper, self.bound_columns[self.bound_is_upper], bounds[self.bound_is_upper])
        entries = evaluate(self.entries, given, len(self.entry_columns))
        return Numbers(evaluate(self.gains, given, columns), lower, upper, row_lower, row_upper, entries)

    def outputs_of(self, given: Floats, decisions: Floats) -> Floats:
        z = np.concatenate([given, decisions])
        z[self.opposed] -= z[self.opposed].min(axis=0)
        return evaluate(self.outputs, z, self.output_shape[0] * self.output_shape[1]).reshape(
            self.output_shape
        )
