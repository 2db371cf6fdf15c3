"""A policy network that proposes several actions and scores them.

Good bids jump as a machine switches on or off. One smooth output blurs the jump, and a blurred bid pays
for deviating; a choice between smooth outputs does not.
"""

from collections.abc import Sequence
from typing import Self

import numpy as np
import torch
from torch import Tensor, nn

from vpp_agents.learner import TORCH_ACTIVATIONS, arrays_of, load_arrays
from vpp_agents.network import Activation, Network
from vpp_agents.recipe import Recipe
from vpp_agents.training_env.days import Standardiser
from vpp_env.products.layout import ENERGY_BID

# The actions after energy's are corrections to a centre that is usually right.
CORRECTION_SCALE = 0.05
SKIP_GAIN = 0.3
SCORE_GAIN = 3.0


def hidden_layers(inputs: int, units: Sequence[int], activation: Activation) -> nn.Sequential:
    layers: list[nn.Module] = []
    for before, after in zip((inputs, *units), units, strict=False):
        layers += [nn.Linear(before, after), TORCH_ACTIVATIONS[activation]()]
    return nn.Sequential(*layers)


class Proposer(nn.Module):
    def __init__(self, features: int, scales: Sequence[float], recipe: Recipe) -> None:
        """`scales` holds the factor from the network's output to each action."""
        super().__init__()
        self._count, self._activation = recipe.trials.proposals, recipe.activation
        self._scale = torch.tensor(scales)
        self.hidden = hidden_layers(features, recipe.hidden_units, recipe.activation)
        self.output = nn.Linear(recipe.hidden_units[-1] + features, (len(scales) + 1) * self._count)
        with torch.no_grad():
            self.output.weight *= 0.1
            self.output.bias.zero_()

    @classmethod
    @torch.no_grad()
    def of_bids(cls, features: int, actions: int, recipe: Recipe, centred: bool) -> Self:
        """Return a network whose proposals begin spread from full absorption to full supply.

        With `centred`, the best-scored proposal starts at the zero action, which is already a good bid.
        """
        proposer = cls(features, [recipe.action_scale, *[CORRECTION_SCALE] * (actions - 1)], recipe)
        count = proposer._count
        biases = proposer.output.bias.view(count, -1)
        biases[:, ENERGY_BID] = torch.linspace(-0.45, 0.35, count) / proposer._scale[0]
        if centred:
            biases[:, ENERGY_BID] -= biases[count // 2, ENERGY_BID].item()
            biases[count // 2, -1] = 1
        return proposer

    @classmethod
    @torch.no_grad()
    def of_values(cls, features: int, actions: int, recipe: Recipe) -> Self:
        """Return a network that first prefers the zero action, with its other proposals spread at random."""
        proposer = cls(features, [recipe.action_scale] * actions, recipe)
        biases = proposer.output.bias.view(proposer._count, -1)
        biases[1:, :-1].uniform_(-1 / recipe.action_scale, 1 / recipe.action_scale)
        biases[0, -1] = 1
        return proposer

    @torch.no_grad()
    def add_to_energy(self, feature: int, factor: float, standardiser: Standardiser) -> None:
        """Add `factor` times an observed value to the energy action of every proposal."""
        rows, output = slice(ENERGY_BID, None, len(self._scale) + 1), factor / self._scale[ENERGY_BID]
        column = feature - len(standardiser.mean)
        self.output.weight[rows, column] += output / float(standardiser.gain[feature] * SKIP_GAIN)
        self.output.bias[rows] += output * float(standardiser.mean[feature])

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        """Return actions (n, proposals, actions) and scores (n, proposals) for standardised observations."""
        joined = torch.cat([self.hidden(observations), SKIP_GAIN * observations], dim=1)
        values = self.output(joined).view(len(observations), -1, len(self._scale) + 1)
        return values[..., :-1] * self._scale, values[..., -1] * SCORE_GAIN

    def network(self, standardiser: Standardiser) -> Network:
        arrays = arrays_of([self.hidden, self.output], standardiser, self._scale.tolist())
        last, features = f"weight_{len(self.hidden) // 2}", len(standardiser.mean)
        arrays[last], arrays["skip"] = arrays[last][:-features], SKIP_GAIN * arrays[last][-features:]
        return Network(arrays, self._activation, "proposals")

    def adopt(self, network: Network) -> Standardiser:
        """Load the weights of an exported `Network`, and return its standardiser."""
        arrays, last = dict(network.arrays), f"weight_{len(self.hidden) // 2}"
        arrays[last] = np.vstack([arrays[last], arrays["skip"] / SKIP_GAIN])
        return load_arrays([self.hidden, self.output], arrays)
