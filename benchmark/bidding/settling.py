"""Days as an operator settles them: on the sheet's clock, and starting from a measured state."""

import datetime as dt
import os
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from vpp_benchmark.bidding.clock_changes import repeats_an_hour, with_true_periods
from vpp_benchmark.bidding.meter import with_meter
from vpp_benchmark.case import Case, choose_case
from vpp_env.arrays import Floats
from vpp_env.data import Data, Dataset
from vpp_env.data.bid_sheet import Sheet, read_sheet
from vpp_env.data.loading import DataSource
from vpp_env.data.wall_clock import WallClock, is_standard_day
from vpp_env.envs.market import Market
from vpp_env.errors import InputError
from vpp_env.plant import plant_for
from vpp_env.plant.measured_state import handed_on, start_from, state_flags
from vpp_env.settings import Settings, load_settings

State = Mapping[str, float]


def case_to_settle(
    settings: Settings,
    data: Data,
    market: Market,
    days: str | int | None,
    bids: str | os.PathLike[str] | None,
    state: State,
    timezone: str | None,
) -> tuple[Case, dict[dt.date, Floats] | None]:
    """Return the case to settle, and the bid sheet's bids if there is a sheet.

    The days follow the sheet's time zone, and `state` overrides the sheet's initial states.
    """
    if timezone is not None:
        settings = load_settings(settings, data={"timezone": timezone})
    if bids is not None or state:  # Such a day begins in a known state.
        settings = load_settings(settings, random_start_share=0)
    source = DataSource(settings, data)
    if bids is None:
        case = choose_case(settings, source.days(), market.name, days)
        return with_states(case, dict.fromkeys(case.dates, state)), None

    def read(path: str | os.PathLike[str]) -> Sheet:
        names = plant_for(settings).state_names
        return read_sheet(path, settings, source.zone, names, wall_clock_first=timezone is not None)

    sheet, path = read(bids), settings.intraday.position
    zone, position = sheet.zone, read(path) if market.trades and path else None
    if position and any(
        is_standard_day(date, zone) != is_standard_day(date, position.zone) for date in sheet.bids
    ):
        raise InputError("of the day-ahead sheet and the final positions, only one runs on the wall clock")

    def days_on(wall_clock: WallClock | None) -> Dataset:
        return replace(source.days(wall_clock), positions=position.bids if position else None)

    case = choose_case(settings, days_on(WallClock(zone) if zone else None), market.name, days, sheet.bids)
    if zone is not None:
        repeated = days_on(WallClock(zone, fold=1)) if repeats_an_hour(case, zone) else None
        case = with_true_periods(case, zone, repeated and market.dataset(repeated, settings))
    notes = [*case.notes, *sheet.notes]
    overridden = {
        name for own in sheet.states.values() for name in state if own.get(name, state[name]) != state[name]
    }
    if overridden:
        notes.append(f"--state replaces the sheet's own {', '.join(sorted(overridden))}.")
    states = {
        date: {**(position or sheet).states.get(date, {}), **own, **state}
        for date, own in sheet.states.items()
    }
    case = with_states(replace(case, notes=tuple(notes)), states)
    return with_meter(case, source, sheet.bids), sheet.bids


def with_states(case: Case, states: Mapping[dt.date, State]) -> Case:
    """Return the case with each episode starting in the state that is given for its first day."""
    special, notes, origins = dict(case.special), [], []
    for start in case.starts:
        if measured := states[case.dataset.dates[start]]:
            episode = case.episode(start)
            settings, state, said = start_from(episode.settings, measured)
            special[start] = replace(episode, settings=settings, state=state)
            notes += said
            origins.append(state_flags(state))
    if origins:
        origin = origins[0] if len(set(origins)) == 1 else "the states in the sheet"
        some = (
            f" in {len(origins):,} of {len(case.starts):,} episodes"
            if len(origins) < len(case.starts)
            else ""
        )
        notes.insert(0, f"The plant begins{some} with {origin}.")
    return replace(case, special=special, notes=(*case.notes, *dict.fromkeys(notes)))


def end_state_notes(case: Case, end_state: list[float]) -> list[str]:
    """Return a note on the plant's state after the sheet's last day, if the saved result holds it."""
    state = handed_on(plant_for(case.settings), np.array(end_state)) if end_state else {}
    subject = "In the simulation, the" if case.metered_kw else "The"
    return [f"{subject} sheet's bids end {case.dates[-1]} with {state_flags(state)}"] if state else []
