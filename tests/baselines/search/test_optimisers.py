"""The three methods on standard test functions, apart from any plant."""

import numpy as np
import pytest
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.optimize import minimize
from pymoo.problems import get_problem

from vpp_baselines.search.defaults import PERIOD_TUNINGS, WHOLE_DAY_TUNINGS
from vpp_baselines.search.loop import maximise
from vpp_baselines.search.optimisers import ColonyTuning, GeneticTuning, SwarmTuning

TUNINGS = {"hourly": PERIOD_TUNINGS, "day-ahead": WHOLE_DAY_TUNINGS}
SHIPPED = {f"{market} {name}": t for market, methods in TUNINGS.items() for name, t in methods.items()}
# Without mutation, only the method's own operators can make progress.
TEXTBOOK = {
    "pso": SwarmTuning(30, mutated_genes=0),
    "ga": GeneticTuning(60, mutated_genes=0, blended_share=1),
    "aco": ColonyTuning(10, mutated_genes=0),
}


def lowest(problem, tuning, budget, seed=0):
    def evaluate(genes):
        return genes, -problem.evaluate(problem.xl + genes * (problem.xu - problem.xl)).ravel()

    random = np.random.default_rng(seed)
    return -maximise(evaluate, random.random((60, problem.n_var)), tuning, budget, random).best_scores[-1]


@pytest.mark.parametrize("method", TEXTBOOK)
@pytest.mark.parametrize(("name", "genes"), [("sphere", 5), ("ackley", 5), ("rastrigin", 2)])
def test_each_method_solves_standard_functions(method, name, genes):
    assert lowest(get_problem(name, n_var=genes), TEXTBOOK[method], 6000) < 1e-3


@pytest.mark.parametrize("method", ["pso", "aco"])  # The GA's gene-by-gene crossover stalls in this valley.
def test_pso_and_aco_follow_the_curved_valley_of_rosenbrock(method):
    assert lowest(get_problem("rosenbrock", n_var=2), TEXTBOOK[method], 6000) < 1e-4


@pytest.mark.parametrize("tuning", SHIPPED)
def test_shipped_tunings_descend_with_as_many_genes_as_a_day_has(tuning):
    problem = get_problem("sphere", n_var=64)
    assert lowest(problem, SHIPPED[tuning], 4000) < lowest(problem, SHIPPED[tuning], 60) / 5


@pytest.mark.parametrize("name", ["sphere", "ackley"])
def test_pso_converges_as_fast_as_pymoo_with_the_same_coefficients(name):
    problem, ours = get_problem(name, n_var=6), TEXTBOOK["pso"]
    theirs = PSO(30, w=ours.inertia, c1=ours.own_pull, c2=ours.swarm_pull, adaptive=False, pertube_best=False)
    their_values = [minimize(problem, theirs, ("n_eval", 1500), seed=seed).F[0] for seed in range(3)]
    our_values = [lowest(problem, ours, 1500, seed) for seed in range(3)]
    assert 0.1 < np.median(our_values) / np.median(their_values) < 10


@pytest.mark.parametrize("name", ["sphere", "ackley"])
def test_ga_keeps_up_with_pymoo(name):
    problem = get_problem(name, n_var=6)
    their_values = [minimize(problem, GA(60), ("n_eval", 1500), seed=seed).F[0] for seed in range(3)]
    our_values = [lowest(problem, TEXTBOOK["ga"], 1500, seed) for seed in range(3)]
    assert np.median(our_values) < 2 * np.median(their_values)


@pytest.mark.parametrize("tuning", SHIPPED)
@pytest.mark.parametrize("budget", [1, 11, 12, 13, 62, 157])
def test_the_budget_is_kept_exactly_and_within_the_cube(tuning, budget):
    asked = []

    def evaluate(genes):
        asked.extend(genes)
        return genes, genes.sum(axis=1)

    random = np.random.default_rng(0)
    trace = maximise(evaluate, random.random((12, 3)), SHIPPED[tuning], budget, random)
    assert len(asked) == len(trace.best_scores) == budget
    assert trace.best_scores[-1] == np.sum(asked, axis=1).max()
    assert 0 <= np.min(asked) <= np.max(asked) <= 1


@pytest.mark.parametrize("method", TEXTBOOK)
def test_a_method_goes_on_from_where_the_feedback_put_its_candidates(method):
    random = np.random.default_rng(0)
    tuning = TEXTBOOK[method]
    optimiser = tuning.start(random.random((60, 4)), random.random(60), random)
    for _ in range(25):
        count = len(optimiser.ask())
        optimiser.tell(np.full((count, 4), 0.25), 2 + random.random(count))
    np.testing.assert_allclose(optimiser.ask(), 0.25, atol=1e-3)
