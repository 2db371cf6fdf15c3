"""A training run's folder, which holds its configuration (`run.json`) and a subfolder for each seed."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, model_validator

from vpp_agents.policy import Policy, check_plant, differences
from vpp_agents.recipe import Recipe
from vpp_agents.runs import FORMAT_VERSION, RUN_FILE, load_runs, read_document
from vpp_env.data import Dataset
from vpp_env.data.context import OTHER_CONTEXT, context_fingerprint
from vpp_env.data.splits import episode_starts
from vpp_env.envs.market import MARKETS, MarketName
from vpp_env.errors import InputError
from vpp_env.files import write_atomically
from vpp_env.settings import Settings
from vpp_env.settings.loading import StoredSettings
from vpp_env.versions import versions


class RunFile(BaseModel, frozen=True):
    format: Literal["vpp-run"] = "vpp-run"
    format_version: int = FORMAT_VERSION
    command: str
    seeds: tuple[int, ...]
    market: MarketName
    data_name: str
    data_fingerprint: str
    data_context: str | None = None
    """See `context_fingerprint`. Runs of release 0.2 have none."""
    versions: dict[str, str]
    recipe: Recipe
    settings: StoredSettings
    start_from: str | None = None
    """The run or exported policy that each seed is warm-started from."""

    @model_validator(mode="before")
    @classmethod
    def _name_the_environment(cls, values: Any) -> Any:
        """Fill in the training environment of a day-ahead run whose file does not name one."""
        recipe = values.get("recipe")
        if isinstance(recipe, dict) and "environment" not in recipe and values.get("market") == "day-ahead":
            environment = "VPPHourly-v0" if recipe.get("algorithm") == "trials" else "VPPDayAhead-v0"
            return values | {"recipe": recipe | {"environment": environment}}
        return values

    def identity(self) -> dict[str, Any]:
        """Return the fields that must match to resume. Data is compared by its values, not its path."""
        leave_out: Any = {
            "command": True,
            "seeds": True,
            "data_name": True,
            "data_context": True,
            "versions": True,
            "start_from": True,
            "settings": {"data": True, **MARKETS[self.market].unused_settings},
        }
        return self.model_dump(exclude=leave_out)


def read_run_file(folder: Path) -> RunFile:
    return read_document(folder / RUN_FILE, RunFile, "vpp-run")


def settings_of_run(folder: Path) -> Settings | None:
    """Return the settings of the run in a folder, if there is one."""
    return read_run_file(folder).settings if (folder / RUN_FILE).exists() else None


def create_run(
    out: str | os.PathLike[str],
    settings: Settings,
    dataset: Dataset,
    market: MarketName,
    recipe: Recipe,
    seeds: Sequence[int],
    command: str = "",
    resume: bool = False,
    start_from: str | os.PathLike[str] | None = None,
) -> None:
    """Create a run in a folder that holds none, or with `resume` check that it matches the one there.

    A run that is resumed with more steps trains further.
    """
    folder = Path(out)
    settings = settings.continuing(settings_of_run(folder) if resume else None)
    settings = recipe.settings_for(settings)
    recipe.training_market(market)
    dataset = MARKETS[market].dataset(dataset, settings)
    episode_starts(dataset, "train", settings.episode_days)
    wanted = RunFile(
        command=command,
        seeds=tuple(seeds),
        market=market,
        data_name=dataset.name,
        data_fingerprint=MARKETS[market].fingerprint(dataset),
        data_context=context_fingerprint(dataset),
        versions=versions(),
        recipe=recipe,
        settings=settings,
        start_from=None if start_from is None else str(Path(start_from).resolve()),
    )
    if (folder / RUN_FILE).exists():
        if not resume:
            raise InputError(f"{folder} already holds a run; go on with --resume, or choose another --out")
        found = stored = read_run_file(folder)
        if recipe.steps > found.recipe.steps:
            longer = found.recipe.model_copy(update={"steps": recipe.steps})
            commands = " && ".join(filter(None, (found.command, command)))
            found = found.model_copy(update={"recipe": longer, "command": commands})
        if wanted.start_from not in (None, found.start_from):
            raise InputError(f"cannot resume {folder}: it did not start from {start_from}")
        if changes := list(differences(found.identity(), wanted.identity())):
            raise InputError(
                f"cannot resume {folder}: {'; '.join(changes[:5])}. It began as: {stored.command}"
            )
        if found.data_context not in (None, wanted.data_context):
            raise InputError(f"cannot resume {folder}: {OTHER_CONTEXT}. It began as: {stored.command}")
        wanted = found.model_copy(update={"seeds": tuple(sorted({*found.seeds, *seeds}))})
        if wanted == stored:
            return
    elif any(folder.glob("seed-*")):
        raise InputError(f"{folder} holds seeds but no {RUN_FILE}; choose another --out")
    elif start_from is not None:
        for run in load_runs(start_from):
            _check_start(run.policy, wanted)
    folder.mkdir(parents=True, exist_ok=True)
    write_atomically(folder / RUN_FILE, wanted.model_dump_json(indent=1) + "\n")


def _check_start(policy: Policy, run: RunFile) -> None:
    check_plant(policy, run.settings)
    network, recipe = policy.network, run.recipe
    found: dict[str, Any] = {
        "environment": MARKETS[policy.network_market or policy.market].env_id,
        "learning.centre": policy.settings.learning.centre,
        "learning.actions": policy.settings.learning.actions,
        "output": network.output,
        **network.shape,
    }
    wanted: dict[str, Any] = {
        "environment": recipe.training_market(run.market).env_id,
        "learning.centre": run.settings.learning.centre,
        "learning.actions": run.settings.learning.actions,
        "output": recipe.output,
        "activation": recipe.activation,
        "hidden_units": tuple(recipe.policy_units),
        "action_scale": float(f"{recipe.action_scale:g}"),
    }
    if network.output == recipe.output == "proposals":
        found["trials.proposals"] = network.proposal_count
        wanted["trials.proposals"] = recipe.trials.proposals
    if changes := list(differences(found, wanted)):
        raise InputError(
            f"cannot start from {run.start_from}: {'; '.join(changes)}. "
            "Give the --market, and the --algo, --preset or --recipe, that it was trained with"
        )


def recipe_of(path: str | os.PathLike[str]) -> Recipe | None:
    """Return the recipe of a run, given its folder or a seed's folder, or None if there is no run."""
    folders = (each for each in (Path(path), Path(path).resolve().parent) if (each / RUN_FILE).exists())
    return next((read_run_file(each).recipe for each in folders), None)
