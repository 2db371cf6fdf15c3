"""How a policy is trained. The built-in recipes are the TOML files beside this one."""

import os
from collections.abc import Mapping
from functools import reduce
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, JsonValue, ValidationError, model_validator

from vpp_agents.network import Activation, Output
from vpp_env.bidder import ENV_IDS, Market
from vpp_env.errors import InputError
from vpp_env.section import Count, NonNegative, Number, Positive, Section, Share
from vpp_env.settings.loading import describe, read_toml
from vpp_env.settings.root import merged

RECIPES = Path(__file__).parent / "recipes"
RecipeChanges = str | os.PathLike[str] | Mapping[str, Any] | None
AtLeastOne = Annotated[Count, Field(ge=1)]


class Trials(Section):
    """For paired trials."""

    proposals: Annotated[Count, Field(ge=2)] = 6
    """Actions that the network proposes and scores."""
    critic_units: tuple[AtLeastOne, ...] = (96, 96)
    batch_size: AtLeastOne = 1024
    twins: AtLeastOne = 1
    """Episodes that play the same day together. The critic learns how their values differ."""
    trace_decay: Share = 0.8
    """λ of the critic's returns."""
    first_nudge: Positive = 0.05
    """Size of the trials' steps in action units, which shrinks to `last_nudge`."""
    last_nudge: Positive = 0.008
    informed_critic: bool = False
    """The critic sees more of the rest of the day than the observation holds."""
    look_ahead: bool = False
    """In the hourly market, the policy dispatches candidates before it bids. It needs an informed critic."""
    # Recipes of release 0.1 set these. `blind` marks a checkpoint with another critic; the rest do nothing.
    blind: bool = False
    imitation_days: Count = 0
    imitation_epochs: AtLeastOne = 10


class Recipe(Section):
    label: str
    """The policy's name in reports."""
    algorithm: Literal["ppo", "sac", "td3", "trials"]
    environment: Literal["VPPHourly-v0", "VPPDayAhead-v0", "VPPSpot-v0"] | None = None
    """What it trains on. By default `VPPHourly-v0` for the hourly market, and `VPPSpot-v0` for the others."""
    steps: AtLeastOne
    """Dispatches to learn from, for each seed."""
    environments: AtLeastOne
    hidden_units: tuple[AtLeastOne, ...]
    activation: Activation
    learning_rate: Positive
    """At the start; it falls linearly to 0."""
    action_scale: Positive = 1
    """Action for one unit of the network's output."""
    recombined_days: Count = 0
    """Days made from the training days; 0 uses those days as they are."""
    varied_start_share: Share = 0
    """Share of the training episodes that begin with other levels and running machines than configured."""
    money_weight: NonNegative = 0
    """A day is drawn in proportion to its price level raised to this power; 1 weights days by money."""
    validations: AtLeastOne = 10
    """How often the policy is validated and a checkpoint is written."""
    validation_days: AtLeastOne = 160
    """At most this many, evenly spread."""
    arguments: dict[str, int | Number | bool | str | dict[str, JsonValue]] = Field(default_factory=dict)
    """Passed to the Stable-Baselines3 algorithm, `policy_kwargs` and `device` among them."""
    optimiser: Literal["adam", "soap"] = "adam"
    """PPO's. SAC and TD3 always use Adam, and paired trials SOAP."""
    log_std_init: Number = 0
    """PPO's first exploration noise, in units of the network's output."""
    action_noise: Positive = 0.1
    """TD3's exploration noise."""
    trials: Trials = Trials()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.hidden_units or not self.trials.critic_units:
            raise ValueError("a network needs at least one hidden layer")
        if self.trials.look_ahead and not self.trials.informed_critic:
            raise ValueError("trials.look_ahead needs trials.informed_critic")
        own = self.arguments.get("policy_kwargs", {})
        if not isinstance(own, dict):
            raise ValueError("arguments.policy_kwargs must be a table")
        if refused := {"activation_fn", "use_sde", "squash_output", "features_extractor_class"} & set(own):
            raise ValueError(
                f"a policy with {min(refused)} in policy_kwargs cannot be exported; for the activation, "
                "use the recipe's own key"
            )
        return self

    @property
    def output(self) -> Output:
        return "proposals" if self.algorithm == "trials" else "linear" if self.algorithm == "ppo" else "tanh"

    @property
    def policy_units(self) -> list[int]:
        """`hidden_units`, unless `policy_kwargs` gives the policy others."""
        own: Any = self.arguments.get("policy_kwargs", {})
        units = own.get("net_arch", self.hidden_units)
        return list(units.get("pi", ()) if isinstance(units, dict) else units)

    def training_market(self, market: Market) -> Market:
        """The market of the environment that a policy for `market` trains on."""
        named = [each for each, env_id in ENV_IDS.items() if env_id == self.environment]
        trained = named[0] if named else _default_training_market(market)
        if trained not in (market, "hourly") and (market, trained) != ("day-ahead", "spot"):
            raise InputError(f"a policy for the {market} market cannot train on {self.environment}")
        if trained == "day-ahead" and self.algorithm == "trials":
            raise InputError(
                f"paired trials need one-period steps, so they cannot train on {self.environment}"
            )
        return trained


def _default_training_market(market: Market) -> Market:
    return "hourly" if market == "hourly" else "spot"


def load_recipe(
    algo: str = "ppo",
    preset: str | None = None,
    market: Market = "hourly",
    file: RecipeChanges = None,
    steps: int | None = None,
) -> Recipe:
    """A built-in recipe, with what `steps` and `file`, a TOML file or a mapping, change.

    In each file, the table named after the environment applies, and then the one named after the market.
    """
    if preset is not None and algo != "ppo":
        raise InputError(f"the preset {preset!r} has its own algorithm, so leave out --algo {algo}")
    path = RECIPES / f"{preset or algo}.toml"
    if not path.is_file():
        known = ", ".join(sorted(each.stem for each in RECIPES.glob("*.toml")))
        raise InputError(f"there is no recipe {preset or algo!r}; there are {known}")
    return with_changes(read_toml(path), market, file, steps)


def with_changes(base: dict[str, Any], market: Market, file: RecipeChanges, steps: int | None) -> Recipe:
    own = dict(file or {}) if file is None or isinstance(file, Mapping) else read_toml(Path(file))
    tables, source = [base, own], "the recipe" if file is None or isinstance(file, Mapping) else file
    special = [{name: table.pop(name, {}) for name in (*ENV_IDS.values(), *ENV_IDS)} for table in tables]
    for name, changes in special[1].items():
        if not isinstance(changes, dict):
            raise InputError(f"{source}: {name} must be a table")
    environment = special[1][market].get("environment") or tables[1].get("environment")
    environment = environment or ENV_IDS[_default_training_market(market)]
    values: dict[str, Any] = {}
    for table, changes in zip(tables, special, strict=True):
        values = reduce(merged, (table, changes.get(str(environment), {}), changes[market]), values)
    try:
        return Recipe.model_validate(values if steps is None else {**values, "steps": steps})
    except ValidationError as error:
        raise InputError(f"{source}: {describe(error)}") from None
