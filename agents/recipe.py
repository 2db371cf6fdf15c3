"""Recipes: the hyperparameters of training. The built-in ones are the TOML files in `recipes/`."""

import os
from collections.abc import Mapping
from functools import reduce
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, JsonValue, ValidationError, model_validator

from vpp_agents.network import Activation, Output
from vpp_env.envs.market import MARKETS, Market, MarketName, market_named
from vpp_env.envs.spot import SPOT
from vpp_env.errors import InputError
from vpp_env.section import Count, NonNegative, Number, Positive, Section, Share
from vpp_env.settings import Settings
from vpp_env.settings.loading import describe, read_toml
from vpp_env.settings.root import Actions, Centre, merged

RECIPES = Path(__file__).parent / "recipes"
ENV_IDS = {name: market for market in MARKETS.values() for name in (*market.earlier_env_ids, market.env_id)}
"""The market of each environment. In a recipe, all versions of an environment mean the same."""
RecipeChanges = str | os.PathLike[str] | Mapping[str, Any] | None
RECOMBINED_DAYS, SHAPED_REWARD = "recombined days", "shaped reward"
AtLeastOne = Annotated[Count, Field(ge=1)]


class Trials(Section):
    """The hyperparameters of the paired trials algorithm."""

    proposals: Annotated[Count, Field(ge=2)] = 6
    """The number of actions that the network proposes and scores."""
    critic_units: tuple[AtLeastOne, ...] = (96, 96)
    batch_size: AtLeastOne = 1024
    twins: AtLeastOne = 1
    """The number of episodes that play the same day together. The critic learns how their values differ."""
    trace_decay: Share = 0.8
    """The λ of the critic's TD(λ) returns."""
    first_nudge: Positive = 0.05
    """The initial size of the trials' perturbations, in action units. It decays to `last_nudge`."""
    last_nudge: Positive = 0.008
    informed_critic: bool = False
    """Whether the critic sees more of the rest of the day than the observation holds."""
    look_ahead: bool = False
    """Whether the policy dispatches candidate bids before it bids. This needs `informed_critic`."""
    # Accepted for older recipes. `blind` marks a checkpoint with another critic; the others have no effect.
    blind: bool = False
    imitation_days: Count = 0
    imitation_epochs: AtLeastOne = 10


class Recipe(Section):
    """The algorithm and hyperparameters of a training run."""

    label: str
    """The policy's name in reports."""
    algorithm: Literal["ppo", "sac", "td3", "trials"]
    environment: str | None = None
    """The training environment: by default that of the market's `training_market`."""
    actions: Actions | None = None
    """The `learning.actions` that the recipe is made for, which then replace those of the settings."""
    plain: bool = False
    """Whether PPO trains on the market's own environment behind `VecNormalize`, and its last policy is kept.

    The keys on days, rewards, noise and the network's shape then have no effect.
    """
    steps: AtLeastOne
    """The number of environment steps (dispatches) to train each seed for."""
    environments: AtLeastOne
    hidden_units: tuple[AtLeastOne, ...]
    activation: Activation
    learning_rate: Positive
    """The initial learning rate, which decays linearly to 0."""
    action_scale: Positive = 1
    """The factor from the network's output to the action. SAC and TD3 cannot bid beyond it."""
    dead_band: NonNegative = 0
    """In Stable-Baselines3, energy actions below this shrink toward 0, so that not trading is easy."""
    price_gap_weight: Share = 0
    """The share of the intraday price's gap that shaping adds to the value of stored electricity."""
    recombined_days: Count = 0
    """The number of synthetic days made from the training days; 0 uses the training days as they are."""
    varied_start_share: Share = 0
    """The share of training episodes that start from varied storage levels and machine states."""
    money_weight: NonNegative = 0
    """A day is drawn in proportion to its price level raised to this power; 1 weights days by money."""
    validations: AtLeastOne = 10
    """How many times during training the policy is validated and a checkpoint is written."""
    validation_days: AtLeastOne = 160
    """The maximum number of validation days. They are evenly spaced."""
    arguments: dict[str, int | Number | bool | str | dict[str, JsonValue]] = Field(default_factory=dict)
    """Keyword arguments for the Stable-Baselines3 algorithm, including `policy_kwargs` and `device`."""
    optimiser: Literal["adam", "soap"] = "adam"
    """PPO's optimiser. SOAP preconditions Adam for each layer. SAC and TD3 use Adam, paired trials SOAP."""
    log_std_init: Number = 0
    """The initial log standard deviation of PPO's exploration noise, in units of the network's output."""
    action_noise: Positive = 0.1
    """TD3's exploration noise."""
    trials: Trials = Trials()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.environment not in (None, *ENV_IDS):
            raise ValueError(f"environment must be one of {', '.join(ENV_IDS)}, not {self.environment!r}")
        if not self.hidden_units or not self.trials.critic_units:
            raise ValueError("a network needs at least one hidden layer")
        if self.trials.look_ahead and not self.trials.informed_critic:
            raise ValueError("trials.look_ahead needs trials.informed_critic")
        if self.plain and self.algorithm != "ppo":
            raise ValueError("only ppo can be plain")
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
    def aids(self) -> tuple[str, ...]:
        """What helps its training, beyond a library's algorithm on the market's own environment."""
        is_trials = self.algorithm == "trials"
        used = {
            RECOMBINED_DAYS: self.recombined_days > 0,
            SHAPED_REWARD: True,
            "SOAP": is_trials or (self.algorithm == "ppo" and self.optimiser == "soap"),
            "dead band": self.dead_band > 0,
            "resettable simulator": is_trials,
            "look-ahead": is_trials and self.trials.look_ahead,
            "choice on validation days": True,
        }
        return () if self.plain else tuple(aid for aid, is_used in used.items() if is_used)

    @property
    def policy_units(self) -> list[int]:
        """The policy's hidden layer sizes: `hidden_units`, unless `policy_kwargs` overrides them."""
        own: Any = self.arguments.get("policy_kwargs", {})
        units = own.get("net_arch", self.hidden_units)
        return list(units.get("pi", ()) if isinstance(units, dict) else units)

    def settings_for(self, settings: Settings) -> Settings:
        """Return the settings with the recipe's kind of action. Refuse a kind that it cannot learn."""
        settings = settings.with_changes(learning={"actions": self.actions or settings.learning.actions})
        if settings.learning.actions == "values" and self.dead_band:
            raise InputError('a dead_band needs learning.actions = "bids"')
        return settings

    def training_market(self, name: MarketName) -> Market:
        """Return the market of the environment that a policy for the named market trains on."""
        market = market_named(name)
        trained = ENV_IDS[self.environment] if self.environment else MARKETS[market.training_market]
        if trained.name not in market.policy_markets or (trained.bids_whole_day and trained is not market):
            raise InputError(f"a policy for the {name} market cannot train on {self.environment}")
        if trained.bids_whole_day and self.algorithm == "trials":
            raise InputError(
                f"paired trials need one-period steps, so they cannot train on {self.environment}"
            )
        return trained


def load_recipe(
    algo: str = "ppo",
    preset: str | None = None,
    market: MarketName = "hourly",
    file: RecipeChanges = None,
    steps: int | None = None,
    centre: Centre = "plan",
    actions: Actions = "bids",
) -> Recipe:
    """Load a built-in recipe, and apply the overrides in `file` (a TOML file or a mapping) and `steps`.

    In each file, the table named after the environment applies, and then the one named after the market.
    With the `centre` "forecast", the built-in table `forecast` replaces the spot environment's.
    With the `actions` "values", PPO is the preset `ppo-values`, and the others' table `values` applies last.
    """
    if preset is not None and algo != "ppo":
        raise InputError(f"the preset {preset!r} has its own algorithm, so leave out --algo {algo}")
    if (algo, preset, actions) == ("ppo", None, "values"):
        preset = "ppo-values"
    path = RECIPES / f"{preset or algo}.toml"
    if not path.is_file():
        known = ", ".join(sorted(each.stem for each in RECIPES.glob("*.toml")))
        raise InputError(f"there is no recipe {preset or algo!r}; there are {known}")
    tables = read_toml(path)
    uncentred, for_values = tables.pop("forecast", {}), tables.pop("values", {})
    if actions == "values":
        tables[market] = merged(tables.get(market, {}), for_values)
    elif centre == "forecast" and "actions" not in tables:
        tables[SPOT.env_id] = uncentred
    return with_changes(tables, market, file, steps)


def with_changes(base: dict[str, Any], market: MarketName, file: RecipeChanges, steps: int | None) -> Recipe:
    own = dict(file or {}) if file is None or isinstance(file, Mapping) else read_toml(Path(file))
    tables, source = [base, own], "the recipe" if file is None or isinstance(file, Mapping) else file
    special = [{name: table.pop(name, {}) for name in (*ENV_IDS, *MARKETS)} for table in tables]
    for name, changes in special[1].items():
        if not isinstance(changes, dict):
            raise InputError(f"{source}: {name} must be a table")
    usual = MARKETS[market_named(market).training_market].env_id
    environment = special[1][market].get("environment") or tables[1].get("environment") or usual
    versions = [name for name, each in ENV_IDS.items() if each is ENV_IDS.get(str(environment))]
    values: dict[str, Any] = {}
    for table, changes in zip(tables, special, strict=True):
        own = reduce(merged, (table, *(changes[name] for name in versions), changes[market]))
        if isinstance(own.get("trials"), Mapping) and own["trials"].get("informed_critic") is False:
            values = merged(values, {"trials": {"look_ahead": False}})  # It needs that critic.
        values = merged(values, own)
    try:
        return Recipe.model_validate(values if steps is None else {**values, "steps": steps})
    except ValidationError as error:
        raise InputError(f"{source}: {describe(error)}") from None
