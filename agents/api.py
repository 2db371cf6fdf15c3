"""The `train` function, which is the Python interface to training."""

import os
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from vpp_agents.policy import Policy
from vpp_agents.recipe import Recipe, RecipeChanges, load_recipe, with_changes
from vpp_agents.run_folder import create_run, recipe_of
from vpp_agents.runs import RUN_FILE, Run, load_runs, seed_folder
from vpp_env.data import Data, load_dataset
from vpp_env.envs.market import MarketName, market_named
from vpp_env.envs.setup import settings_naming
from vpp_env.errors import InputError, require_whole
from vpp_env.settings import Config, Settings

Folder = str | os.PathLike[str]


def train(
    *,
    market: MarketName = "hourly",
    config: Config = None,
    data: Data = None,
    scenario: int | None = None,
    algo: str | None = None,
    preset: str | None = None,
    recipe: RecipeChanges = None,
    steps: int | None = None,
    seed: int = 0,
    out: Folder | None = None,
    resume: bool = False,
    start_from: Folder | None = None,
    on_validation: Callable[[dict[str, float]], None] | None = None,
    progress: bool = True,
) -> Run:
    """Train one seed on one core, and return a `Run` with the policy that did best in validation.

    Args:
        market: "hourly", "day-ahead", "spot" or "intraday".
        config, data, scenario: The same as for `gym.make`.
        algo, preset: "ppo" (the default), "sac" or "td3"; or the preset "best", "ppo-values" or "ppo-plain".
        recipe: Overrides for the built-in recipe (the hyperparameters), as a mapping or a TOML file.
        steps: The total number of environment steps, including those that a resumed run has already taken.
        out: The run's folder. Without one, nothing is kept on disk.
        resume: Continue the run in `out`. With more `steps`, a finished run trains further.
        start_from: The folder of a run or of an exported policy to warm-start from, also on other data.
        on_validation: Called with each new point of `Run.curve`. An exception from it stops the training.
    """
    from vpp_agents.training import train_seed

    require_whole("seed", seed, least=0)
    if resume and out is None:
        raise InputError("resume needs out, the folder to go on in")
    settings, data = settings_naming(market_named(market), config, data, scenario)
    dataset = load_dataset(settings, data)
    chosen = choose_recipe(market, algo, preset, recipe, steps, out if resume else None, start_from, settings)
    command = (
        f"vpp_agents.train(market={market!r}, config=settings, data=data, algo={algo!r}, preset={preset!r}, "
        f"recipe={recipe!r}, steps={steps}, seed={seed}, resume={resume}, start_from={start_from!r})"
    )
    place: Any = TemporaryDirectory() if out is None else nullcontext(out)
    with place as folder:
        create_run(folder, settings, dataset, market, chosen, [seed], command, resume, start_from)
        train_seed(folder, dataset, seed, progress, on_validation)
        return load_runs(seed_folder(Path(folder), seed))[0]


def choose_recipe(
    market: MarketName,
    algo: str | None,
    preset: str | None,
    changes: RecipeChanges,
    steps: int | None,
    resumed: Folder | None,
    start_from: Folder | None,
    settings: Settings,
) -> Recipe:
    """Return the recipe of the run that is resumed or started from, or else a built-in one, with `changes`.

    A run thus keeps the recipe that it began with, and an exported policy its network, also if a later
    release changed the built-in one.
    """
    asked = load_recipe(
        algo or "ppo", preset, market, changes, steps, settings.learning.centre, settings.learning.actions
    )
    source = resumed if resumed is not None and Path(resumed, RUN_FILE).exists() else start_from
    earlier = None if source is None else recipe_of(source)
    if earlier is None and start_from is not None:
        earlier = _fitted_to(load_runs(start_from)[0].policy, asked)
    if earlier is None or (
        (algo or preset) and (earlier.algorithm, earlier.plain) != (asked.algorithm, asked.plain)
    ):
        return asked
    return with_changes(earlier.model_dump(), market, changes, steps)


def _fitted_to(policy: Policy, recipe: Recipe) -> Recipe | None:
    """Return the recipe with the policy's kind of network, or None if its algorithm cannot train that."""
    network = policy.network
    if network.output != recipe.output:
        return None
    shape = network.shape | {"dead_band": float(f"{network.arrays.get('dead_band', 0):g}")}
    if network.output == "proposals":
        looks_ahead = recipe.trials.look_ahead and bool(policy.look_ahead)
        own = {"proposals": network.proposal_count, "look_ahead": looks_ahead}
        shape["trials"] = recipe.trials.model_copy(update=own)
    return recipe.model_copy(update=shape)
