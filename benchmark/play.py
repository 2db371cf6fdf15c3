"""Runs a benchmark: sets up the contenders, plays the unfinished jobs and collects the results."""

import os
import sys
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from vpp_benchmark.bidding.settling import case_to_settle, end_state_notes
from vpp_benchmark.case import Case, digest, key_of
from vpp_benchmark.contenders.baselines import baseline
from vpp_benchmark.contenders.contender import Contender
from vpp_benchmark.contenders.lineup import Lineup, Request, build_contenders
from vpp_benchmark.contenders.policies import PolicySource, first_run, load_policies
from vpp_benchmark.folder import FORMAT_VERSION, ResultFolder, settings_of_results
from vpp_benchmark.parallel import local_cores, parallel_map
from vpp_benchmark.report.tables import printable, seconds
from vpp_benchmark.results import Results
from vpp_benchmark.runner import EpisodeResult, Failure, Job, Runner
from vpp_env.data import Data
from vpp_env.data.bid_sheet import market_of_sheet
from vpp_env.data.plausibility import grid_warnings, window_warnings
from vpp_env.data.spot import is_certain, price_notes
from vpp_env.envs.market import MARKETS, MarketName, market_named
from vpp_env.envs.setup import settings_naming
from vpp_env.errors import InputError, require_whole
from vpp_env.settings import Config, load_settings
from vpp_env.settings.root import Actions
from vpp_env.versions import versions

ROUGH_SECONDS_PER_MILP = 0.07
LONG_SECONDS = 120


def set_up(
    sources: Sequence[tuple[str | None, PolicySource]],
    contenders: str | Sequence[str] | None,
    *,
    config: Config,
    data: Data,
    scenario: int | None,
    market: MarketName | None,
    days: str | int | None,
    seed: int,
    seeds: int,
    policy_market: MarketName | None = None,
    bids: str | os.PathLike[str] | None = None,
    state: Mapping[str, float] | None = None,
    timezone: str | None = None,
    position: str | os.PathLike[str] | None = None,
    resumed: Path | None = None,
    actions: Actions | None = None,
) -> Lineup:
    """Resolve a benchmark's options. The first trained run gives the default settings and market.

    The settings continue those of the `resumed` folder or of that run, as `Settings.continuing` says.
    """
    require_whole("seed", seed, least=0)
    require_whole("seeds", seeds, least=1)
    policies = load_policies(sources)
    run = first_run(policies)
    of_sheet = None if bids is None or market else market_of_sheet(bids, MARKETS)
    if policies and of_sheet and market_named(of_sheet).bids_whole_day:
        of_sheet = None  # The hourly market settles such a sheet by the same rules, so the policies decide.
    usual = of_sheet or (
        "intraday" if position else policy_market or (run.policy.market if run else "hourly")
    )
    rules = market_named(market or usual)
    config = run.settings if config is None and run else config
    settings, data = settings_naming(rules, config, data, scenario)
    settings = settings.continuing(settings_of_results(resumed) or (run.settings if run else None))
    if actions is not None:
        settings = load_settings(settings, learning={"actions": actions})
    if position is not None:
        settings = load_settings(settings, intraday={"position": position})
    if position is not None and not rules.trades:
        raise InputError(
            f"--sheet gives the intraday market's position; in the {rules.name} market, use --bids"
        )
    if of_sheet and rules.trades and settings.intraday.position is None:
        raise InputError(
            "these are intraday positions, so give the day-ahead bids that they changed with --sheet"
        )
    case, sheet = case_to_settle(settings, data, rules, days, bids, state or {}, timezone)
    request = Request(contenders, range(seed, seed + seeds), policies, policy_market, sheet, bids)
    lineup = build_contenders(case, request)
    if bids is not None and not (market or of_sheet or position or policies):
        lineup.notes.append(f"The sheet names no market, so it is settled in the {rules.name} one.")
    return lineup


def long_run_notice(milps: int, workers: int | None, ray_address: str | None) -> None:
    """Print a time estimate to stderr if the searches in the day-ahead market will take long."""
    cores = 1 if ray_address else workers or local_cores()
    if (duration := milps * ROUGH_SECONDS_PER_MILP / cores) > LONG_SECONDS:
        print(
            f"The searches will dispatch {milps:,} whole days: roughly {seconds(duration)} on {cores} "
            f"{'cores' if cores > 1 else 'core'}. "
            "Fewer --days or a smaller budget, as in pso@20, takes less.",
            file=sys.stderr,
        )


def play(
    lineup: Lineup,
    folder: ResultFolder | None,
    command: str,
    workers: int | None = None,
    ray_address: str | None = None,
    progress: bool = True,
) -> Results:
    """Play every job that `folder` does not hold yet, and save each as it ends."""
    case = lineup.case
    # Regret needs the optimum, the share of the gap closed needs passive, and what trading added needs hold.
    playing = {
        name: baseline(name, case, [0]) for name in ("optimum", "passive", *case.market.reference_contenders)
    }
    playing |= {contender.name: contender for contender in lineup.contenders}
    keys = _piece_keys(case, playing.values(), (folder or case).key)
    outcomes: dict[Job, EpisodeResult] = {}
    if folder is not None:
        folder.open()
        outcomes = {job: saved for job, key in keys.items() if key and (saved := folder.load(key))}
    if outcomes and progress:
        print(f"Reusing {len(outcomes):,} of {len(keys):,} episodes.", file=sys.stderr)

    failures: dict[Job, Failure] = {}

    def keep(job: Job, outcome: EpisodeResult | Failure) -> None:
        if isinstance(outcome, Failure):
            if progress and all(other.contender != job.contender for other in failures):
                print(
                    printable(f"{job.contender} failed, and the others go on: {outcome.reason}"),
                    file=sys.stderr,
                )
            failures[job] = outcome
            return
        outcomes[job] = outcome
        if folder is not None and (key := keys[job]):
            folder.save(key, outcome)

    to_play = [job for job in keys if job not in outcomes]
    milps = sum(playing[job.contender].milps_per_day for job in to_play) * case.settings.episode_days
    own = [name for name, each in playing.items() if not each.is_portable]
    if own and workers is None and ray_address is None:
        workers = 1  # Run everything in the user's process, so that decision times are comparable.
    if progress:
        long_run_notice(milps, workers, ray_address)
    # Play day by day, so that a temporary load on the machine slows every contender equally.
    to_play.sort(key=lambda job: job.start)
    apart = own if workers != 1 or ray_address else []
    parallel_map(
        Runner(case, playing),
        [job for job in to_play if job.contender in apart],
        label="Playing your policy" if progress else None,
        workers=1,
        on_result=keep,
    )
    parallel_map(
        Runner(case, {name: each for name, each in playing.items() if name not in apart}),
        [job for job in to_play if job.contender not in apart],
        label="Benchmarking" if progress else None,
        workers=workers,
        ray_address=ray_address,
        on_result=keep,
    )
    failures = {job: failures[job] for job in keys if job in failures}
    case, failed, notes = _without_failures(case, failures)
    contenders = [each for each in lineup.contenders if each.name not in failed] or [playing["optimum"]]
    by_contender = {
        name: [[outcomes[Job(name, seed, start)] for start in case.starts] for seed in contender.seeds]
        for name, contender in playing.items()
        if name not in failed
    }
    notes += _notes(lineup, folder)
    if "bids" in by_contender:
        notes += end_state_notes(case, by_contender["bids"][0][-1].end_state)
    if apart:
        notes.append(
            f"{', '.join(apart)} played alone in the calling process and the others in workers, so their "
            "decision times compare only roughly. With one worker, all are timed alike."
        )
    for name in (contender.name for contender in contenders):
        if clipped := sum(each.clipped_steps for seed in by_contender[name] for each in seed):
            notes.append(f"{name} was out of range in {clipped:,} steps, and was clipped.")
            if playing[name].returns_actions:
                hint = "A callable returns actions in [-1, 1], not bids in kW"
                warnings.warn(f"{notes[-1]} {hint}", stacklevel=2)
    error = next((failure.error for failure in failures.values()), None)
    return Results(case, contenders, by_contender, command, notes, error)


def _without_failures(case: Case, failures: Mapping[Job, Failure]) -> tuple[Case, set[str], list[str]]:
    """Leave out the days that have no optimum, and name the contenders that failed on any other."""
    unsolved = {job.start for job in failures if job.contender == "optimum"}
    if len(unsolved) == len(case.starts):
        raise next(iter(failures.values())).error
    jobs: dict[str, list[Job]] = {}
    for job in (job for job in failures if job.contender == "optimum" or job.start not in unsolved):
        jobs.setdefault(job.contender, []).append(job)
    notes = [
        f"{name} failed in {len({job.start for job in own}):,} of {len(case.starts):,} episodes, so "
        f"{'nobody is scored on those' if name == 'optimum' else 'it has no score'}. "
        f"On {case.dataset.dates[own[0].start]}: {failures[own[0]].reason.rstrip('.')}."
        for name, own in jobs.items()
    ]
    starts = tuple(start for start in case.starts if start not in unsolved)
    return replace(case, starts=starts), jobs.keys() - {"optimum"}, notes


def _piece_keys(case: Case, contenders: Iterable[Contender], case_key: str) -> dict[Job, str | None]:
    """Return the key that each job's result is saved under, or None if it is not saved."""
    # A release plays an earlier one's episodes again, unless it is listed here as sharing that one's keys.
    shares_keys_with = {"0.3.0": "0.2.0"}
    release = versions()["vpp-env"]
    shared = FORMAT_VERSION, shares_keys_with.get(release, release), case_key
    episodes: dict[int, list[object]] = {start: [case.dataset.dates[start]] for start in case.starts}
    for start, each in case.special.items():
        episodes[start] += key_of(case.market, each.settings, each.dataset), each.state or {}
    return {
        Job(contender.name, seed, start): identity and digest(*shared, identity, *episode)
        for contender in contenders
        for seed, identity in contender.identities.items()
        for start, episode in episodes.items()
    }


def _notes(lineup: Lineup, folder: ResultFolder | None) -> list[str]:
    dataset = lineup.case.dataset
    notes = window_warnings(lineup.case.settings, dataset) + grid_warnings(lineup.case.settings, dataset)
    notes += [*dataset.notes, *price_notes(dataset.select(lineup.case.day_indices), lineup.case.settings)]
    notes += [*lineup.case.notes, *lineup.notes, *lineup.seen_days_notes]
    if is_certain(dataset):
        notes.insert(0, "Forecast = actual: no contender had to bid under uncertainty.")
    if folder is not None and folder.pieces_from_other_code:
        notes.append(
            f"{folder.pieces_from_other_code:,} reused episodes were played before the code last changed."
        )
    return notes
