"""Trained policies on disk: `policy.npz` holds arrays and `policy.json` the rest. Nothing is unpickled."""

import datetime as dt
import hashlib
import io
import json
import os
import warnings
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, TypeVar

import numpy as np
from pydantic import BaseModel, InstanceOf, ValidationError

from vpp_agents.network import Activation, Network, Output
from vpp_agents.paired_trials.look_ahead import LookAhead
from vpp_agents.policy import Policy
from vpp_env.envs.bidder import Bidder
from vpp_env.envs.market import MARKETS, MarketName, market_named
from vpp_env.errors import InputError
from vpp_env.files import write_atomically
from vpp_env.plant import plant_for
from vpp_env.settings import Settings
from vpp_env.settings.loading import StoredSettings, describe

FORMAT_VERSION = 1
POLICY_FILE, ARRAYS_FILE, RUN_FILE = "policy.json", "policy.npz", "run.json"
NEXT_ARRAYS_FILE = "policy.next.npz"
LARGEST_ARRAYS_BYTES = 2**30
SHIPPED = Path(__file__).parent / "shipped"
Document = TypeVar("Document", bound=BaseModel)


class Training(BaseModel, frozen=True):
    """The record of how a policy was trained."""

    label: str
    seed: int
    command: str
    finished: bool
    training_steps: int
    training_seconds: float
    varied_starts: bool = False
    """Whether the recipe varied the initial states of the training episodes."""
    aids: tuple[str, ...] | None = None
    """What helped its training, or None for a policy of a release that did not record that."""
    trained_on: tuple[str, str]
    """The data's name and fingerprint."""
    training_dates: tuple[dt.date, ...]
    curve: list[dict[str, float]]
    """The learning curve: steps, seconds, validation_profit and validation_regret at each validation."""


class _PolicyFile(Training, frozen=True):
    format: Literal["vpp-policy"] = "vpp-policy"
    format_version: int = FORMAT_VERSION
    market: MarketName
    network_market: MarketName | None = None
    arrays_sha256: str | None = None
    """The checksum of the arrays' file, which ties the two files together. Older policies lack it."""
    activation: Activation
    output: Output
    observation_names: tuple[str, ...]
    settings: StoredSettings


class Run(Training, frozen=True):
    """The result of training one seed: the policy that did best in validation, and its training record."""

    policy: InstanceOf[Policy]

    @property
    def settings(self) -> Settings:
        return self.policy.settings

    @property
    def validation_regret(self) -> float:
        """The policy's mean daily regret on the validation days, which is the lowest in `curve`."""
        return min(point["validation_regret"] for point in self.curve)

    def bidder(self) -> Bidder:
        """Return a bidder for the policy. Unlike a call of `policy`, it looks ahead if the policy can."""
        return self.policy.bidder()

    def export(self, folder: str | os.PathLike[str]) -> None:
        """Write `policy.json` and `policy.npz` into a folder that holds no policy yet."""
        if any(Path(folder, name).exists() for name in (POLICY_FILE, ARRAYS_FILE)):
            raise InputError(f"{folder} already holds a policy")
        Path(folder).mkdir(parents=True, exist_ok=True)
        save_run(self, Path(folder))


def save_run(run: Run, folder: Path) -> None:
    policy, arrays = run.policy, io.BytesIO()
    by_name: Mapping[str, Any] = policy.network.arrays
    np.savez(arrays, **by_name)
    document = _PolicyFile(
        **_training_of(run),
        market=policy.market,
        network_market=policy.network_market,
        arrays_sha256=hashlib.sha256(arrays.getvalue()).hexdigest(),
        activation=policy.network.activation,
        output=policy.network.output,
        observation_names=policy.observation_names,
        settings=policy.settings,
    )
    # If this is interrupted at any point, one of the two array files still matches the policy file.
    write_atomically(folder / NEXT_ARRAYS_FILE, arrays.getvalue())
    write_atomically(folder / POLICY_FILE, document.model_dump_json(indent=1) + "\n")
    (folder / NEXT_ARRAYS_FILE).replace(folder / ARRAYS_FILE)


def load_runs(path: str | os.PathLike[str]) -> list[Run]:
    """Load a `Run` for each seed of a run folder, or one from a seed's folder or an exported policy."""
    folder = Path(path).parent if Path(path).name in (POLICY_FILE, ARRAYS_FILE) else Path(path)
    if (folder / POLICY_FILE).exists():
        runs = [_load_run(folder)]
    elif (folder / RUN_FILE).exists():
        seeds = read_document(folder / RUN_FILE, _Seeds, "vpp-run").seeds
        folders = [seed_folder(folder, seed) for seed in seeds]
        runs = [_load_run(each) for each in folders if (each / POLICY_FILE).exists()]
        if not runs:
            raise InputError(f"{folder} holds no policy yet; go on training with --resume")
        if len(runs) < len(seeds):
            warnings.warn(
                f"only {len(runs)} of the {len(seeds)} seeds in {folder} have a policy", stacklevel=2
            )
    else:
        cause = f"it has neither {RUN_FILE} nor {POLICY_FILE}" if folder.exists() else "it does not exist"
        raise InputError(f"{folder} is not a run folder or an exported policy: {cause}")
    if not all(run.finished for run in runs):
        warnings.warn(f"the training in {folder} is unfinished; go on with --resume", stacklevel=2)
    return runs


def shipped_run(market: MarketName = "hourly") -> Run:
    """Load the pretrained policy that ships with the package for the default plant in this market."""
    own = SHIPPED / market_named(market).name
    run = _load_run(own if own.is_dir() else SHIPPED)
    if run.policy.market not in market_named(market).policy_markets:
        raise InputError(f"none is shipped for the {market} market")
    return run


def seed_folder(run_folder: Path, seed: int) -> Path:
    return run_folder / f"seed-{seed}"


def read_document(path: Path, model: type[Document], kind: str) -> Document:
    try:
        values = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{path} is damaged: {error}") from None
    if not isinstance(values, dict) or values.get("format") != kind:
        raise InputError(f"{path} is not a {kind} file")
    if (version := values.get("format_version")) != FORMAT_VERSION:
        raise InputError(f"{path} has format version {version}; this release reads {FORMAT_VERSION}")
    try:
        return model.model_validate(values)
    except ValidationError as error:
        raise InputError(
            f"{path} is damaged, or needs code that is missing: {describe(error):.500}"
        ) from None


class _Seeds(BaseModel):
    seeds: list[int]


def _training_of(training: Training) -> dict[str, Any]:
    return {name: getattr(training, name) for name in Training.model_fields}


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _load_run(folder: Path) -> Run:
    document = read_document(folder / POLICY_FILE, _PolicyFile, "vpp-policy")
    market, names = document.network_market or document.market, document.observation_names
    if market != document.market:
        names = MARKETS[market].observation_names(plant_for(document.settings))
    actions = len(MARKETS[market].action_names(plant_for(document.settings)))
    path = folder / NEXT_ARRAYS_FILE
    if not path.is_file() or _sha256(path) != document.arrays_sha256:
        path = folder / ARRAYS_FILE
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > LARGEST_ARRAYS_BYTES:
                raise ValueError("it unpacks to more than a gigabyte")
        with np.load(path, allow_pickle=False) as stored:
            arrays = {name: np.asarray(stored[name], np.float32) for name in stored}
        network = Network(arrays, document.activation, document.output)
        action = network(np.zeros(len(names), np.float32))
        if action.shape != (actions,) or not all(np.isfinite(array).all() for array in arrays.values()):
            raise ValueError(f"its arrays do not give {actions} finite actions")
        if (look_ahead := LookAhead.of(arrays)) is not None:
            look_ahead.check(plant_for(document.settings), MARKETS[market])
        if document.arrays_sha256 not in (None, _sha256(path)):
            raise ValueError(f"it was not saved with this {POLICY_FILE}")
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is missing, damaged or from another policy: {error}") from None
    policy = Policy(network, document.market, document.settings, document.observation_names, market)
    return Run(**_training_of(document), policy=policy)
