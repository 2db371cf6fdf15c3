"""Training one seed: validation, the best policy, checkpoints, logs and the progress bar."""

import datetime as dt
import io
import os
import pickle
import time
import zipfile
from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from rich import progress as bars
from rich.console import Console
from stable_baselines3.common.logger import Logger, configure

from vpp_agents.learner import Learner
from vpp_agents.network import Network
from vpp_agents.paired_trials.learner import PairedTrialsLearner
from vpp_agents.policy import Policy
from vpp_agents.run_folder import RunFile, read_run_file
from vpp_agents.runs import POLICY_FILE, Run, Training, load_runs, read_document, save_run, seed_folder
from vpp_agents.sb3.learner import StableBaselinesLearner
from vpp_agents.sb3.plain import PlainLearner
from vpp_agents.training_env.days import training_days
from vpp_agents.validation import Validation
from vpp_env.data import Dataset
from vpp_env.data.context import context_fingerprint
from vpp_env.data.splits import split_days
from vpp_env.envs.market import MARKETS
from vpp_env.errors import InputError, VPPError
from vpp_env.files import write_atomically
from vpp_env.plant import plant_for

CHECKPOINT_FILE = "checkpoint.pt"
OnValidation = Callable[[dict[str, float]], None]


def train_seed(
    out: str | os.PathLike[str],
    dataset: Dataset,
    seed: int,
    progress: bool = True,
    on_validation: OnValidation | None = None,
) -> None:
    run, folder = read_run_file(Path(out)), seed_folder(Path(out), seed)
    dataset = MARKETS[run.market].dataset(dataset, run.settings)
    same_values = MARKETS[run.market].fingerprint(dataset) == run.data_fingerprint
    if not (seed in run.seeds and same_values and run.data_context in (None, context_fingerprint(dataset))):
        raise InputError(f"the run in {out} is for the seeds {list(run.seeds)} on {run.data_name}")
    if (folder / POLICY_FILE).exists():
        done = read_document(folder / POLICY_FILE, Training, "vpp-policy")
        if done.finished and done.training_steps >= run.recipe.steps:
            return
        if done.finished and not (folder / CHECKPOINT_FILE).exists():
            raise InputError(
                f"{folder} has no {CHECKPOINT_FILE} to go on from; start a new run from its policy"
            )
    checkpoint = _read_checkpoint(folder / CHECKPOINT_FILE)
    folder.mkdir(exist_ok=True)
    columns = bars.TextColumn("{task.description}"), bars.BarColumn(), bars.TaskProgressColumn()
    clocks = bars.TimeElapsedColumn(), bars.TimeRemainingColumn()
    threads, logger = torch.get_num_threads(), configure(str(folder / "tensorboard"), ["tensorboard"])
    torch.set_num_threads(1)  # faster for networks this small, and the same result on any number of cores
    try:
        with bars.Progress(*columns, *clocks, console=Console(stderr=True), disable=not progress) as bar:
            task = bar.add_task("Preparing the training days", total=run.recipe.steps)
            session = _Session(run, folder, dataset, seed, logger, checkpoint, on_validation)
            session.train(lambda steps, text: bar.update(task, completed=steps, description=text))
    finally:
        torch.set_num_threads(threads)
        logger.close()


def make_learner(
    run: RunFile, dataset: Dataset, rng: np.random.Generator, logger: Logger, seed: int = 0
) -> Learner:
    recipe, market = run.recipe, run.recipe.training_market(run.market)
    if recipe.plain:
        return PlainLearner(
            market, *market.as_played_for(MARKETS[run.market], run.settings, dataset), recipe, seed, logger
        )
    settings = run.settings.with_changes(spot={"reward": "period"})  # Our policies never see a reward.
    training = training_days(MARKETS[run.market], market, settings, dataset, recipe, rng)
    if recipe.algorithm == "trials":
        return PairedTrialsLearner(training, recipe, logger)
    return StableBaselinesLearner(training, market, recipe, logger)


class _Session:
    def __init__(
        self,
        run: RunFile,
        folder: Path,
        dataset: Dataset,
        seed: int,
        logger: Logger,
        checkpoint: Any,
        on_validation: OnValidation | None,
    ) -> None:
        self._began, self._on_validation = time.perf_counter(), on_validation
        self._run, self._folder, self._dataset, self._seed, self._logger = run, folder, dataset, seed, logger
        self._rng = rng = np.random.default_rng(seed)
        self._learner = make_learner(run, dataset, rng, logger, seed)
        self._validation = Validation(run.settings, dataset, run.market, run.recipe.validation_days)
        trained = self._learner.market
        self._market = run.market if trained.follows_schedule else trained.name
        self._names = MARKETS[self._market].observation_names(plant_for(run.settings))
        self._best = self._learner.network()
        self._curve: list[dict[str, float]] = []
        self._label = run.recipe.label
        self._trained_dates = [dataset.dates[d] for d in split_days(dataset, "train")]
        if checkpoint is None:
            if run.start_from is not None:
                self._start_from(load_runs(run.start_from), Path(run.start_from))
            self._optimum = self._validation.mean_optimum()
            return
        try:
            self._optimum, self._curve = checkpoint["optimum"], checkpoint["curve"]
            self._best = replace(self._best, arrays={k: v.numpy() for k, v in checkpoint["best"].items()})
            self._learner.adopt(self._best)  # This restores the standardisation that the run began with.
            if run.start_from is not None:
                self._label = checkpoint["label"]
                self._trained_dates = [*map(dt.date.fromordinal, checkpoint["trained_dates"])]
            self._learner.restore(checkpoint["learner"])
            self._began -= self._curve[-1]["seconds"]
            rng.bit_generator.state = checkpoint["rng"]
            torch.set_rng_state(checkpoint["torch_rng"])
        except (KeyError, TypeError, ValueError, RuntimeError) as error:
            raise InputError(f"{folder / CHECKPOINT_FILE} is from another run: {error!s:.200}") from None

    def _start_from(self, runs: list[Run], path: Path) -> None:
        """Warm-start from the same seed's policy if there is one, and from its critic if that fits."""
        source = next((run for run in runs if run.seed == self._seed), runs[self._seed % len(runs)])
        folder = seed_folder(path, source.seed) if seed_folder(path, source.seed).is_dir() else path
        if (checkpoint := _read_checkpoint(folder / CHECKPOINT_FILE)) is not None:
            fresh = deepcopy(self._learner.state())
            try:
                self._learner.restore(checkpoint["learner"] | {"steps": 0})
            except (KeyError, ValueError, RuntimeError):
                self._learner.restore(fresh)
        try:
            self._learner.adopt(source.policy.network)
        except RuntimeError as error:
            raise InputError(f"cannot start from {path}, whose network has another shape: {error}") from None
        name, fingerprint = source.trained_on
        self._label += f", from a policy of {source.training_steps:,} steps on {name}"
        if fingerprint == self._dataset.fingerprint:
            self._trained_dates = sorted({*self._trained_dates, *source.training_dates})
            return
        test_dates = {self._dataset.dates[day] for day in split_days(self._dataset, "test")}
        if seen := len(test_dates.intersection(source.training_dates)):
            self._label += f", including {seen} of this data's test dates"

    def train(self, show: Callable[[int, str], None]) -> None:
        learner, recipe = self._learner, self._run.recipe

        def after_update() -> None:
            if recipe.plain:  # Choosing a policy on the validation days would be an aid.
                show(learner.steps, "Training")
                return
            interval = recipe.steps / recipe.validations
            if not self._curve or learner.steps // interval > self._curve[-1]["steps"] // interval:
                self._validate_and_save()
            regret = self._curve[-1]["validation_regret"]
            show(learner.steps, f"Training: validation regret {regret:,.0f}")

        if learner.steps < recipe.steps:
            learner.learn(after_update)
        if not self._curve or self._curve[-1]["steps"] < learner.steps:
            self._validate_and_save()
        self._export(finished=True)
        after_update()

    def _policy(self, network: Network) -> Policy:
        return Policy(network, self._market, self._run.settings, self._names, self._learner.market.name)

    def _validate_and_save(self) -> None:
        network, steps = self._learner.network(), self._learner.steps
        if not all(np.isfinite(array).all() for array in network.arrays.values()):
            raise VPPError(f"training diverged by step {steps:,}; lower the recipe's learning_rate")
        accounts = self._validation.mean_accounts(self._policy(network))
        profit, seconds = sum(accounts.values()), time.perf_counter() - self._began
        if self._run.recipe.plain:
            self._curve = []
        if all(profit > point["validation_profit"] for point in self._curve):
            self._best = network
        regret = self._optimum - profit
        self._curve.append(
            {"steps": steps, "seconds": seconds, "validation_profit": profit, "validation_regret": regret}
        )
        self._write_checkpoint()
        self._export(finished=False)
        self._logger.record("validation/profit", profit)
        self._logger.record("validation/regret", regret)
        for name, money in accounts.items():
            self._logger.record(f"accounts/{name}", money)
        self._logger.dump(steps)
        if self._on_validation is not None:
            self._on_validation(dict(self._curve[-1]))

    def _write_checkpoint(self) -> None:
        checkpoint = {
            "learner": self._learner.state(),
            "best": {name: torch.from_numpy(array) for name, array in self._best.arrays.items()},
            "optimum": self._optimum,
            "curve": self._curve,
            "label": self._label,
            "trained_dates": [date.toordinal() for date in self._trained_dates],
            "rng": self._rng.bit_generator.state,
            "torch_rng": torch.get_rng_state(),
        }
        torch.save(checkpoint, content := io.BytesIO())
        write_atomically(self._folder / CHECKPOINT_FILE, content.getvalue())

    def _export(self, finished: bool) -> None:
        dataset = self._dataset
        run = Run(
            policy=self._policy(self._best),
            label=self._label,
            seed=self._seed,
            command=self._run.command,
            finished=finished,
            training_steps=self._learner.steps,
            training_seconds=self._curve[-1]["seconds"],
            varied_starts=self._run.recipe.varied_start_share > 0,
            aids=self._run.recipe.aids,
            trained_on=(dataset.name, dataset.fingerprint),
            training_dates=tuple(self._trained_dates),
            curve=self._curve,
        )
        save_run(run, self._folder)


def _read_checkpoint(path: Path) -> Any:
    if not path.exists():
        return None
    try:
        with zipfile.ZipFile(path) as archive:  # torch does not verify the checksums
            if archive.testzip() is None:
                return torch.load(path, map_location="cpu", weights_only=True)
    except (zipfile.BadZipFile, RuntimeError, pickle.UnpicklingError):
        pass
    raise InputError(f"{path} is damaged or not a checkpoint; move it away to train this seed from the start")
