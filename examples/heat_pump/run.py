"""Train a policy for the plant with the heat pump, and benchmark it. Nothing has to be installed."""

import argparse
from pathlib import Path

import heat_pump  # noqa: F401  # Importing it registers the kind.
from make_data import make_data

from vpp_agents import create_run, load_recipe, train_seed
from vpp_benchmark import evaluate
from vpp_env.data import load_dataset
from vpp_env.settings import load_settings

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--out", default="runs/heat-pump")
parser.add_argument("--recipe", help="training settings in TOML")
parser.add_argument("--days", default="test")
parser.add_argument("--contenders", help="such as rl,pso,plan")
parser.add_argument("--workers", type=int)
arguments = parser.parse_args()

make_data()
settings = load_settings(Path(__file__).with_name("plant.toml"))
dataset = load_dataset(settings)
create_run(arguments.out, settings, dataset, "hourly", load_recipe("ppo", file=arguments.recipe), seeds=[0])
train_seed(arguments.out, dataset, seed=0)
options = {"days": arguments.days, "contenders": arguments.contenders, "workers": arguments.workers}
print(evaluate(arguments.out, out=arguments.out, **options))
