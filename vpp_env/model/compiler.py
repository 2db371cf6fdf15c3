"""Joins the expanded periods of a horizon into a `Program`, and refuses one that is not bounded."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from vpp_env.arrays import Flags, Ints
from vpp_env.errors import InputError
from vpp_env.model.expansion import Expansion
from vpp_env.solvers.program import TERM, Program, Rule, Terms


class Compiler:
    """Collects constraints as rows `A x ≤ b` or `A x = b`. An inequality on one variable becomes a bound.

    The same expansion may stand for many periods of the horizon.
    """

    def __init__(self, parts: Sequence[Expansion]) -> None:
        self._parts = parts
        self._input_count = 1 + sum(part.input_count for part in parts)
        self._first_rows = _starts([len(part.rules) for part in parts])
        self._first_periods = _starts([len(part.periods) for part in parts])
        first_inputs = 1 + _starts([part.input_count for part in parts])
        first_decisions = self._input_count + _starts([len(part.binary) for part in parts])
        first_links = first_decisions[-1] + _starts([part.link_count for part in parts])
        self._places = [
            np.concatenate(
                [
                    [0],
                    *(np.arange(*first[i : i + 2]) for first in (first_inputs, first_decisions, first_links)),
                ]
            )
            for i in range(len(parts))
        ]
        """For each part, the index in the horizon's z of each element of its own z."""
        self._first_link = int(first_links[0])
        links = [np.empty(0, TERM)]
        for part, places, first in zip(parts[:-1], self._places, first_links[1:], strict=False):
            handed_on = _without_links(_moved(part.handed_on, places, first), links[-1], self._first_link)
            links.append(handed_on[np.argsort(handed_on["target"], kind="stable")])
        self._links = np.concatenate(links, dtype=TERM)

        self._rows = self._joined([part.rows for part in parts], self._first_rows)
        self._equality = np.concatenate([part.equality for part in parts])
        of_decisions = self._rows[self._rows["right"] >= self._input_count]
        count = len(self._equality)
        self._is_row = self._equality | (np.bincount(of_decisions["target"], minlength=count) != 1)
        self._is_row[of_decisions["target"][of_decisions["left"] > 0]] = True
        self._is_bound = ~self._is_row
        is_known = self._rows["right"] < self._input_count
        self._is_bound[self._rows["target"][is_known & (self._rows["factor"] == -np.inf)]] = False
        self._known, self._of_decisions = self._rows[is_known], of_decisions
        self._row_index = np.cumsum(self._is_row) - 1

    def rows_named(self, names: Sequence[str]) -> Ints:
        """Return the index in the program of each of these rows, with shape (periods, names)."""
        rows = [
            [first + row_of[name] for name in names]
            for part, first in zip(self._parts, self._first_rows, strict=False)
            for row_of in part.row_of
        ]
        return self._row_index[np.array(rows, dtype=np.int64)]

    def program(self, scale_kw: float, money_unit: float) -> Program:
        parts, first, periods = self._parts, self._input_count, int(self._first_periods[-1])
        # A bound is its row divided by the factor of its one decision.
        bounded = self._of_decisions[self._is_bound[self._of_decisions["target"]]]
        bounded = bounded[np.argsort(bounded["target"])]
        bound_columns, bound_is_upper = bounded["right"].astype(np.int64) - first, bounded["factor"] > 0
        self._check_bounds(bound_columns, bound_is_upper)
        bounds = self._known[self._is_bound[self._known["target"]]]
        bounds["target"] = (np.cumsum(self._is_bound) - 1)[bounds["target"]]
        bounds["factor"] /= -bounded["factor"][bounds["target"]]

        right_sides = self._known[self._is_row[self._known["target"]]]
        right_sides["target"] = self._row_index[right_sides["target"]]
        right_sides["factor"] *= -1
        entries = self._of_decisions[self._is_row[self._of_decisions["target"]]]
        entries = entries[np.lexsort((entries["right"], entries["target"]))]
        opens_entry = _opens_run(entries["target"], entries["right"])
        entry_rows = self._row_index[entries["target"][opens_entry]]
        entry_columns = entries["right"][opens_entry].astype(np.int64) - first
        entries["target"], entries["right"] = np.cumsum(opens_entry) - 1, 0

        gains = self._joined([part.objective for part in parts], np.zeros(len(parts), np.int64))
        gains = gains[gains["right"] >= first]
        gains["target"], gains["right"] = gains["right"] - first, 0
        width = parts[0].outputs_per_period
        rules = [
            Rule(first_period + period, owner, name)
            for part, first_period in zip(parts, self._first_periods.tolist(), strict=False)
            for period, owner, name in part.rules
        ]
        opposed = [places[part.opposed] for part, places in zip(parts, self._places, strict=True)]
        return Program(
            name=f"a {periods}-period dispatch",
            scale=scale_kw,
            gain_scale=money_unit,
            input_count=first,
            binary=np.concatenate([part.binary for part in parts]),
            switch=np.concatenate([part.switch for part in parts]),
            row_starts=np.searchsorted(entry_rows, np.arange(self._is_row.sum() + 1)),
            entry_columns=entry_columns,
            entries=entries,
            equality=self._equality[self._is_row],
            right_sides=right_sides,
            bound_columns=bound_columns,
            bound_is_upper=bound_is_upper,
            bounds=bounds,
            gains=gains,
            outputs=self._joined([part.outputs for part in parts], width * self._first_periods),
            output_shape=(periods, width),
            opposed=np.concatenate(opposed).T,
            rules=(*compress(rules, self._is_row), *compress(rules, self._is_bound)),
        )

    def _joined(self, terms: Sequence[Terms], first_targets: Ints) -> Terms:
        moved = [_moved(*each) for each in zip(terms, self._places, first_targets, strict=False)]
        return _without_links(np.concatenate(moved, dtype=TERM), self._links, self._first_link)

    def _check_bounds(self, columns: Ints, is_upper: Flags) -> None:
        names = [name for part in self._parts for name in part.decision_names]
        is_bounded = np.zeros((len(names), 2), bool)
        is_bounded[columns, is_upper.astype(int)] = True
        if not is_bounded.all():
            column, side = np.argwhere(~is_bounded)[0]
            raise InputError(
                f"the row '{names[column]}_{('at_least', 'at_most')[side]}' leaves {names[column]} "
                "unbounded: give a finite bound made of settings and series, and put a limit that depends "
                "on variables or states in a row of its own"
            )


def _starts(sizes: Sequence[int]) -> Ints:
    """Return where each of these sizes starts when they follow each other, and then their total."""
    return np.cumsum([0, *sizes])


def _moved(terms: Terms, places: Ints, first_target: int) -> Terms:
    moved = np.empty(len(terms), TERM)
    moved["target"], moved["factor"] = terms["target"] + first_target, terms["factor"]
    moved["left"], moved["right"] = places[terms["left"]], places[terms["right"]]
    return moved


def _without_links(terms: Terms, links: Terms, first_link: int) -> Terms:
    """Replace each link by what it stands for: the terms of `links`, in order, whose target is its index."""
    is_linked = terms["right"] >= first_link
    if not is_linked.any():
        return terms
    starts, ends = (np.searchsorted(links["target"], terms["right"], side) for side in ("left", "right"))
    counts = np.where(is_linked, ends - starts, 1)
    terms, is_linked = terms.repeat(counts), is_linked.repeat(counts)
    values = links[(np.arange(len(terms)) + (ends - np.cumsum(counts)).repeat(counts))[is_linked]]
    uses = terms[is_linked]
    if ((uses["left"] > 0) & (values["left"] > 0)).any():
        raise InputError("a state that depends on a series is multiplied by a series, which is not linear")
    uses["left"], uses["right"] = np.sort([uses["left"] + values["left"], values["right"]], axis=0)
    uses["factor"] *= values["factor"]
    terms[is_linked] = uses
    return _collected(terms)


def _collected(terms: Terms) -> Terms:
    """Add up the terms that differ only in their factor, in the place of the first of them."""
    order = np.lexsort((terms["right"], terms["left"], terms["target"]))
    ordered = terms[order]
    firsts = np.flatnonzero(_opens_run(ordered["target"], ordered["left"], ordered["right"]))
    sums = ordered[firsts]
    sums["factor"] = np.add.reduceat(ordered["factor"], firsts)
    sums = sums[np.argsort(order[firsts])]
    return sums[sums["factor"] != 0]


def _opens_run(*keys: Ints) -> Flags:
    """Mark each element that differs from the one before it in any of the keys."""
    opens = np.ones(len(keys[0]), bool)
    opens[1:] = np.any([key[1:] != key[:-1] for key in keys], axis=0)
    return opens
