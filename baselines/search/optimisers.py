"""Three population-based optimisers that maximise over the unit cube. They know nothing about bids.

`tell` takes positions as well as scores, because the evaluator may have moved the candidates from `ask`.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from vpp_env.arrays import Floats


class Optimiser(Protocol):
    def ask(self) -> Floats:
        """Return the next candidates, with shape (candidates, genes) and values in [0, 1]."""
        ...

    def tell(self, positions: Floats, scores: Floats) -> None: ...


@dataclass(frozen=True)
class Tuning:
    """The hyperparameters that all three methods have. Each method is tuned separately."""

    population: int
    """The number of candidates in an iteration."""
    mutated_genes: float
    """About this many of a candidate's genes get a random step: at least one, unless this is 0."""
    smallest_step: float = 0.05
    """Steps are normal, with a scale drawn log-uniformly between this and 1."""

    def start(self, positions: Floats, scores: Floats, random: np.random.Generator) -> Optimiser:
        """Return an optimiser that starts from candidates that have already been scored."""
        raise NotImplementedError

    def mutate(self, positions: Floats, random: np.random.Generator) -> Floats:
        """Mutate random genes, which keeps diversity although many candidates lead to the same dispatch."""
        shape = positions.shape
        draws = random.random(shape)
        chosen = draws < self.mutated_genes / shape[1]
        if self.mutated_genes:
            chosen[np.arange(shape[0]), draws.argmin(axis=1)] = True
        steps = random.standard_normal(shape) * self.smallest_step ** random.random(shape)
        return np.clip(positions + chosen * steps, 0, 1)


@dataclass(frozen=True)
class SwarmTuning(Tuning):
    inertia: float = 0.7298
    own_pull: float = 1.496
    swarm_pull: float = 1.496

    def start(self, positions: Floats, scores: Floats, random: np.random.Generator) -> Optimiser:
        return ParticleSwarm(self, positions, scores, random)


@dataclass(frozen=True)
class GeneticTuning(Tuning):
    tournament: int = 2
    blended_share: float = 0.5
    """Share of children that blend their parents (BLX-0.5); the rest take each gene from one of them."""

    def start(self, positions: Floats, scores: Floats, random: np.random.Generator) -> Optimiser:
        return GeneticAlgorithm(self, positions, scores, random)


@dataclass(frozen=True)
class ColonyTuning(Tuning):
    archive: int = 30
    locality: float = 0.1
    """The q of ACO_R. The smaller it is, the more the ants follow the best solutions."""
    spread: float = 0.85
    """The ξ of ACO_R: an ant's standard deviation divided by the archive's mean distance from its guide."""

    def start(self, positions: Floats, scores: Floats, random: np.random.Generator) -> Optimiser:
        return AntColony(self, positions, scores, random)


def _fittest(positions: Floats, scores: Floats, count: int) -> tuple[Floats, Floats]:
    """Return the `count` best, best first. Repeated scores rank last, as they are nearly always copies."""
    order = np.argsort(-scores, kind="stable")
    repeated = np.concatenate([[False], np.diff(scores[order]) == 0])
    kept = np.resize(order[np.argsort(repeated, kind="stable")], count)
    return positions[kept], scores[kept]


class ParticleSwarm:
    """Global-best PSO with an inertia weight."""

    def __init__(
        self, tuning: SwarmTuning, positions: Floats, scores: Floats, random: np.random.Generator
    ) -> None:
        self._tuning, self._random = tuning, random
        self._best, self._best_scores = _fittest(positions, scores, tuning.population)
        self._positions = self._best.copy()
        self._velocities = np.zeros_like(self._positions)

    def ask(self) -> Floats:
        tuning, positions = self._tuning, self._positions
        own, swarm = self._random.random((2, *positions.shape))
        leader = self._best[self._best_scores.argmax()]
        self._velocities = (
            tuning.inertia * self._velocities
            + tuning.own_pull * own * (self._best - positions)
            + tuning.swarm_pull * swarm * (leader - positions)
        )
        moved = positions + self._velocities
        self._velocities[(moved < 0) | (moved > 1)] = 0
        return tuning.mutate(np.clip(moved, 0, 1), self._random)

    def tell(self, positions: Floats, scores: Floats) -> None:
        self._positions = positions
        improved = scores >= self._best_scores
        self._best[improved], self._best_scores[improved] = positions[improved], scores[improved]


class GeneticAlgorithm:
    """A real-coded genetic algorithm with tournament selection. The best parents and children survive."""

    def __init__(
        self, tuning: GeneticTuning, positions: Floats, scores: Floats, random: np.random.Generator
    ) -> None:
        self._tuning, self._random = tuning, random
        self._positions, self._scores = _fittest(positions, scores, tuning.population)

    def ask(self) -> Floats:
        tuning, random = self._tuning, self._random
        size = tuning.population
        # The population is sorted, so the lowest index wins a tournament.
        mothers, fathers = self._positions[random.integers(size, size=(tuning.tournament, 2, size)).min(0)]
        draws = random.random(mothers.shape)
        blended = random.random((size, 1)) < tuning.blended_share
        from_father = np.where(blended, 2 * draws - 0.5, draws < 0.5)
        return tuning.mutate(np.clip(mothers + from_father * (fathers - mothers), 0, 1), random)

    def tell(self, positions: Floats, scores: Floats) -> None:
        self._positions, self._scores = _fittest(
            np.vstack([positions, self._positions]), np.concatenate([scores, self._scores]), len(self._scores)
        )


class AntColony:
    """ACO_R: each ant samples a normal distribution around one of an archive's ranked solutions."""

    def __init__(
        self, tuning: ColonyTuning, positions: Floats, scores: Floats, random: np.random.Generator
    ) -> None:
        self._tuning, self._random = tuning, random
        self._positions, self._scores = _fittest(positions, scores, tuning.archive)
        weights = np.exp(-0.5 * (np.arange(tuning.archive) / (tuning.locality * tuning.archive)) ** 2)
        self._chances = weights / weights.sum()

    def ask(self) -> Floats:
        tuning, random = self._tuning, self._random
        guides = self._positions[random.choice(tuning.archive, tuning.population, p=self._chances)]
        distances = np.abs(guides[:, None] - self._positions).sum(axis=1) / (tuning.archive - 1)
        return tuning.mutate(np.clip(random.normal(guides, tuning.spread * distances), 0, 1), random)

    def tell(self, positions: Floats, scores: Floats) -> None:
        self._positions, self._scores = _fittest(
            np.vstack([positions, self._positions]), np.concatenate([scores, self._scores]), len(self._scores)
        )
