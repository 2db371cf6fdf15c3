"""Exports the episodes of a policy or baseline as a Minari dataset, for offline reinforcement learning."""

import os
import shutil
import warnings
from functools import partial
from importlib.metadata import version
from typing import Any

import gymnasium as gym
import numpy as np

from vpp_baselines import BidSheet
from vpp_benchmark.case import Case
from vpp_benchmark.contenders.contender import ActionKind, Contender, own_action_kind
from vpp_benchmark.contenders.lineup import Lineup
from vpp_benchmark.contenders.policies import PolicySource
from vpp_benchmark.parallel import parallel_map
from vpp_benchmark.play import long_run_notice, set_up
from vpp_benchmark.suite.task import Task
from vpp_env.envs.market import MarketName
from vpp_env.errors import InputError
from vpp_env.settings import Config

__all__ = ["export_episodes"]

FORMAT_VERSION = 1


def export_episodes(
    dataset_id: str,
    contender: str | None = None,
    *,
    policy: PolicySource | None = None,
    bids: str | os.PathLike[str] | None = None,
    task: Task | None = None,
    market: MarketName | None = None,
    config: Config = None,
    data: str | os.PathLike[str] | None = None,
    scenario: int | None = None,
    days: str | int = "train",
    seed: int = 0,
    seeds: int = 1,
    workers: int | None = None,
    progress: bool = True,
) -> Any:
    """Play one contender, save an episode for each seed and day, and return the `minari.MinariDataset`.

    Args:
        dataset_id: A new id, such as "vpp/mpc-v0". The dataset is saved in Minari's usual folder.
        contender, policy, bids: Give one: a name such as "mpc", a policy as for `evaluate`, or a bid sheet.
        task: A task of the suite, in place of the market, the settings and the data. Only its first year is
            played. The dataset then names no environment, because that would name the test year's file too.
        data: "generated", "typical" or a file, so that the dataset can name what its environment reads.
        market, config, scenario, days, seed, seeds, workers, progress: As for `evaluate`, but the days
            default to the training days.
    """
    if sum(given is not None for given in (contender, policy, bids)) != 1:
        raise InputError("give exactly one of a contender, a policy and a bid sheet")
    if not isinstance(data, str | os.PathLike | None):
        raise InputError(f"data must be generated, typical or a file, not a {type(data).__name__}")
    if task is not None and any(given is not None for given in (market, config, data, scenario)):
        raise InputError("a task has its own market, settings and data, so leave those out")
    _check_new(dataset_id)

    sources, name = ([], contender or "bids") if policy is None else ([(None, policy)], "rl")
    options: Any = {"config": config, "data": data, "scenario": scenario, "market": market, "days": days}
    if task is not None:
        rules, own = task.environment({})
        options |= own | {"market": rules.name}
    lineup = set_up(sources, [name], seed=seed, seeds=seeds, bids=bids, **options)
    case, (player,) = lineup.case, lineup.contenders
    if case.zone is not None or any(each.settings != case.settings for each in case.special.values()):
        raise InputError(
            "an environment cannot replay a sheet on the wall clock, or from outside a store's band"
        )
    if case.settings.learning.actions == "values" and not _gives_own_actions(player, case):
        raise InputError(
            f"the bids of {name} do not follow from value actions; export a policy for those, or use "
            'learning.actions = "bids"'
        )
    jobs = [(each_seed, start) for each_seed in player.seeds for start in case.starts]
    if progress:
        long_run_notice(player.milps_per_day * case.days * len(player.seeds), workers, None)
    episodes = parallel_map(
        partial(_record, case, player),
        jobs,
        label="Recording" if progress else None,
        workers=workers if player.is_portable else 1,
    )
    if task is not None:
        task.usage.exported_steps += sum(len(episode["rewards"]) for episode in episodes)
    return _save(dataset_id, lineup, episodes, names_environment=task is None)


def _gives_own_actions(contender: Contender, case: Case) -> bool:
    """Whether its actions are those of the case's own environment."""
    own = ActionKind(case.market.name, case.settings.learning.centre, case.settings.learning.actions)
    return own == (own_action_kind(case) if contender.name == "random" else contender.actions)


def _check_new(dataset_id: str) -> None:
    try:
        import h5py  # noqa: F401
        from minari.dataset.minari_dataset import parse_dataset_id
        from minari.storage import get_dataset_path
    except ImportError:
        raise InputError("exporting episodes needs Minari: pip install 'minari[hdf5]'") from None
    try:
        parse_dataset_id(dataset_id)
    except (TypeError, ValueError):
        raise InputError(f"a dataset id looks like vpp/mpc-v0, not {dataset_id!r}") from None
    if (path := get_dataset_path(dataset_id)).exists():
        raise InputError(f"{path} exists already; choose another dataset id")


def _record(case: Case, contender: Contender, job: tuple[int, int]) -> dict[str, Any]:
    """Play one episode, and return the fields of its `EpisodeBuffer`."""
    seed, start = job
    episode, make = case.episode(start), contender.make_bidder
    bidder = (
        make(seed, episode.date) if make else BidSheet(episode.by_date(episode.optimum(case.market).bids))
    )
    has_own_state = case.settings.random_start_share or episode.state
    options = episode.reset_options if has_own_state else {"day": episode.date.isoformat()}
    env = episode.make_env(case.market)
    observation, info = env.reset(seed=seed, options=options)
    observations, infos, actions, rewards, over = [observation], [info], [], [], False
    while not over:
        # The float32 action is played, not the bids behind it, so that the record replays exactly.
        bids = bidder.bid(env.situation())
        own = getattr(bidder, "last_action", None) if case.settings.learning.actions == "values" else None
        actions.append((env.bids_to_actions(bids) if own is None else own).clip(-1, 1).astype(np.float32))
        observation, reward, over, _, info = env.step(actions[-1])
        observations.append(observation)
        rewards.append(reward)
        infos.append(info)
    return {
        "seed": seed,
        "options": options,
        "observations": np.array(observations),
        "actions": np.array(actions),
        "rewards": rewards,
        "terminations": [False] * (len(rewards) - 1) + [True],
        "truncations": [False] * len(rewards),
        "infos": {key: np.array([each[key] for each in infos]) for key in info},
    }


def _save(dataset_id: str, lineup: Lineup, episodes: list[dict[str, Any]], names_environment: bool) -> Any:
    import minari
    from minari.data_collector import EpisodeBuffer
    from minari.storage import get_dataset_path

    case, (contender,) = lineup.case, lineup.contenders
    env: Any = case.episode(case.starts[0]).make_env(case.market)
    spaces = {"observation_space": env.observation_space, "action_space": env.action_space}
    if names_environment:
        env = gym.make(case.market.env_id, config=case.settings.model_dump(mode="json"), split=case.split)
    description = [
        f"{case}. Played by {contender.name}: {contender.description}. It knew {contender.information}.",
        *case.dataset.notes,
        *case.notes,
        *lineup.notes,
        *lineup.seen_days_notes,
    ]
    _check_new(dataset_id)  # Again, because a failure below removes the folder.
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings(
                "ignore", r"`(author|author_email|code_permalink|eval_env)` is set to None|env_spec is None"
            )
            saved = minari.create_dataset_from_buffers(
                dataset_id,
                [EpisodeBuffer(**episode) for episode in episodes],
                **({"env": env} if names_environment else spaces),
                algorithm_name=contender.name,
                description=" ".join(description),
                requirements=[f"vpp-env>={version('vpp-env')}"],
            )
        saved.storage.update_metadata(
            {
                "vpp_format_version": FORMAT_VERSION,
                "data_fingerprint": case.market.fingerprint(case.dataset),
                "observation_names": list(env.get_wrapper_attr("observation_names")),
            }
        )
    except BaseException:
        shutil.rmtree(get_dataset_path(dataset_id), ignore_errors=True)
        raise
    return saved
