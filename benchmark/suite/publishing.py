"""Add contenders to the profits that the package ships, and keep those that are published already."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from vpp_benchmark.suite import scores
from vpp_benchmark.suite.running import RECIPES, Suite
from vpp_benchmark.suite.table import case_of, versioned
from vpp_env.errors import VPPError
from vpp_env.files import write_atomically

SEEDS = range(3)


def publish_task(task: str, data: str | None, recipes: Sequence[str], out: Path, workers: int | None) -> Path:
    """Train and play these recipes, play the baselines if they are not published, and return the file."""
    case, name = case_of(task, data, None, None), versioned(task)
    earlier = scores.published(name, case)
    suite = Suite(out, {task: case}, "plan", None, SEEDS, f"vpp suite --tasks {name}", workers, None, True)
    entrants = suite.trained_in(suite.train(False, recipes)[task], task)
    played = suite.score(task, entrants, may_reuse=earlier is not None)
    if played.error:
        raise played.error
    if earlier is not None and played.remarks:
        raise VPPError(f"{name} has changed, so it needs a new version: {' '.join(played.remarks)}")
    new = {name: score for name, score in played.scores.contenders.items() if not score.is_published}
    merged = played.scores.model_copy(update={"contenders": (earlier.contenders if earlier else {}) | new})
    path = scores.PUBLISHED / scores.file_name(name, case)
    write_atomically(path, merged.model_dump_json() + "\n")
    return path


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m vpp_benchmark.suite.publishing", description=__doc__)
    parser.add_argument("task")
    parser.add_argument("--recipes", nargs="*", choices=RECIPES, default=[*RECIPES], help="default: all")
    parser.add_argument("--data", metavar="FILE", help="default: the generated years")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="for the runs and episodes")
    parser.add_argument("--workers", type=int, metavar="N")
    print(publish_task(**vars(parser.parse_args())))


if __name__ == "__main__":
    main()
