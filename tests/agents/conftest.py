import pytest

from vpp_agents import create_run, load_recipe, load_runs, train_seed
from vpp_env.data import load_dataset
from vpp_env.settings import load_settings


@pytest.fixture(scope="session")
def case():
    settings = load_settings(data="typical")
    return settings, load_dataset(settings)


@pytest.fixture(scope="session")
def small_recipe():
    """A built-in recipe, cut down to a second or two."""

    def make(name, market="hourly", trials=None, arguments=None, **changes):
        recipe = (
            load_recipe(preset=name, market=market) if name == "best" else load_recipe(name, market=market)
        )
        small = {
            "steps": 1536,
            "environments": 8,
            "hidden_units": (16,),
            "recombined_days": 0,
            "validations": 2,
        }
        trials = recipe.trials.model_copy(update={"critic_units": (16,), **(trials or {})})
        arguments = recipe.arguments | {"batch_size": 64} | (arguments or {})
        return recipe.model_copy(update=small | {"trials": trials, "arguments": arguments} | changes)

    return make


@pytest.fixture(scope="session")
def train(case):
    def run(out, recipe, market="hourly", seed=0, resume=False):
        create_run(out, *case, market, recipe, [seed], "a test", resume)
        train_seed(out, case[1], seed, progress=False)
        return load_runs(out / f"seed-{seed}")[0]

    return run


@pytest.fixture(scope="session")
def run_folder(tmp_path_factory, train, small_recipe):
    out = tmp_path_factory.mktemp("run")
    train(out, small_recipe("ppo"))
    return out
