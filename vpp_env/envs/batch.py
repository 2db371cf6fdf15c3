"""A batch of episodes in which each has its own configuration of the plant."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from vpp_env.arrays import Floats, Ints
from vpp_env.envs.episodes import Episodes
from vpp_env.envs.starts import Start


class Batch:
    """Episodes with the same configuration run together, as one group."""

    def __init__(self, of_config: Sequence[Episodes]) -> None:
        self._of_config = of_config
        self._groups: list[tuple[Episodes, Ints]] = []
        self.first = of_config[0]
        """The first group. All groups are at the same time step and have the same record layout."""

    def begin(self, starts: Sequence[Start]) -> None:
        configs, days, states = (np.array(values) for values in zip(*starts, strict=True))
        groups = [(self._of_config[each], np.flatnonzero(configs == each)) for each in np.unique(configs)]
        for episodes, places in groups:
            episodes.begin(days[places], states[places])
        self._groups, self.first = groups, groups[0][0]

    @classmethod
    def of(cls, episodes: Episodes) -> "Batch":
        """Return a batch of one group, which its owner begins itself."""
        batch = cls([episodes])
        batch._groups = [(episodes, np.arange(len(episodes.states)))]
        return batch

    def apply(self, function: Callable[..., Any], *arrays: Floats) -> Any:
        """Call `function(group, *its rows of arrays)` for each group; join the results in batch order."""
        if len(self._groups) == 1:
            return function(self.first, *arrays)
        parts = [function(group, *(array[places] for array in arrays)) for group, places in self._groups]
        return np.concatenate(parts)[np.concatenate([places for _, places in self._groups]).argsort()]
