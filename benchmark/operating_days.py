"""Days as an operator bids and settles them: in local time, and starting from a measured state."""

import datetime as dt
import os
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from vpp_benchmark.case import Case, choose_case
from vpp_env.arrays import Floats
from vpp_env.bidder import Market
from vpp_env.data import Data, Dataset, load_dataset
from vpp_env.data.bid_sheet import read_sheet
from vpp_env.data.loading import zone_of
from vpp_env.data.wall_clock import WallClock, in_periods, period_starts
from vpp_env.envs.setup import dataset_for
from vpp_env.errors import InputError
from vpp_env.plant import plant_for
from vpp_env.plant.measured_state import handed_on, start_from, state_flags
from vpp_env.settings import Settings, load_settings
from vpp_env.settings.one_day import DaySettings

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
    if bids is None:
        case = choose_case(settings, load_dataset(settings, data), market, days)
        return with_states(case, dict.fromkeys(case.dates, state)), None
    zone, state_names = zone_of(settings, data), plant_for(settings).state_names
    sheet = read_sheet(bids, settings, zone, state_names, wall_clock_first=timezone is not None)

    def load(fold: int) -> Dataset:
        return load_dataset(settings, data, wall_clock=WallClock(sheet.zone, fold) if sheet.zone else None)

    case = choose_case(settings, load(0), market, days, sheet.bids)
    if sheet.zone is not None:
        case = on_wall_clock(case, sheet.zone, lambda: dataset_for(market, settings, load(1)))
    notes = [*case.notes, *sheet.notes]
    overridden = {
        name for own in sheet.states.values() for name in state if own.get(name, state[name]) != state[name]
    }
    if overridden:
        notes.append(f"--state replaces the sheet's own {', '.join(sorted(overridden))}.")
    states = {date: {**own, **state} for date, own in sheet.states.items()}
    return with_states(replace(case, notes=tuple(notes)), states), sheet.bids


def on_wall_clock(case: Case, zone: dt.tzinfo, second_pass: Callable[[], Dataset]) -> Case:
    """Give the days on which the clocks change their true 23 or 25 hours.

    The case's dataset holds the first occurrence of a repeated hour, and `second_pass` loads the data with
    the second.
    """
    settings, own_cases = case.settings, dict(case.own_cases)
    notes = [f"Days and windows run from midnight to midnight on the wall clock of {zone}."]
    for index, date in enumerate(case.dates):
        start = case.starts[index // settings.episode_days]
        moments = period_starts(date, zone, settings.step_minutes)
        if len(moments) == settings.periods_per_day:
            continue
        notes.append(f"{date} has {len(moments) * settings.step_h:g} hours, because the clocks change.")
        if settings.episode_days > 1:
            raise InputError(f"{notes[-1]} Such a day needs episode_days = 1")
        clock = [(60 * moment.hour + moment.minute) // settings.step_minutes for moment in moments]
        folds = np.array([moment.fold for moment in moments])
        passes = [case.dataset, second_pass()] if folds.any() else [case.dataset]
        if date not in passes[-1].dates:
            raise InputError(f"{case.dataset.name} has a gap in the repeated hour of {date}")
        day = in_periods(
            clock + folds * settings.periods_per_day,
            *(each.select([each.dates.index(date)]) for each in passes),
        )
        own_cases[start] = replace(
            case.episode(start),
            settings=DaySettings.of(settings, clock_periods=tuple(clock)),
            dataset=day,
            history=in_periods(clock, case.history or case.dataset),
        )
    return replace(case, zone=zone, own_cases=own_cases, notes=(*case.notes, *notes))


def with_states(case: Case, states: Mapping[dt.date, State]) -> Case:
    """Return the case with each episode starting in the state that is given for its first day."""
    own_cases, notes = dict(case.own_cases), []
    for start in case.starts:
        if measured := states[case.dataset.dates[start]]:
            own = case.episode(start)
            settings, state, said = start_from(own.settings, measured)
            own_cases[start] = replace(own, settings=settings, state=state)
            notes += said
    if begun := {state_flags(own.state) for own in own_cases.values() if own.state}:
        origin = begun.pop() if len(begun) == 1 else "the states in the sheet"
        count = sum(bool(own.state) for own in own_cases.values())
        some = "" if count == len(case.starts) else f" in {count:,} of {len(case.starts):,} episodes"
        notes.insert(0, f"The plant begins{some} with {origin}.")
    return replace(case, own_cases=own_cases, notes=(*case.notes, *dict.fromkeys(notes)))


def end_state_notes(case: Case, end_state: list[float]) -> list[str]:
    """Return a note on the plant's state after the sheet's last day, if the saved result holds it."""
    state = handed_on(plant_for(case.settings), np.array(end_state)) if end_state else {}
    return [f"The sheet's bids end {case.dates[-1]} with {state_flags(state)}"] if state else []
