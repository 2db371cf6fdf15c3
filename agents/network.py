"""A trained network as plain arrays. This file needs NumPy and nothing else."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float32]
Activation = Literal["relu", "tanh", "silu"]
Output = Literal["linear", "tanh", "proposals"]

ACTIVATIONS: dict[str, Callable[[Array], Array]] = {
    "relu": lambda x: np.maximum(x, 0),
    "tanh": np.tanh,
    "silu": lambda x: x * (0.5 + 0.5 * np.tanh(0.5 * x)),
}


@dataclass(frozen=True, eq=False)
class Network:
    """A multilayer perceptron from observations (..., features) to actions (..., actions) in [-1, 1].

    The arrays are `mean` and `gain`, which standardise the observation, `weight_0`, `bias_0` and so on,
    `action_scale`, and optionally `skip`, which maps the standardised observation straight to the output,
    `limit`, which bounds the standardised observation, and `dead_band` and
    `products`, which are arguments of `with_dead_band`.
    A "proposals" output holds several actions, each followed by its score, and the best-scored is chosen.
    """

    arrays: Mapping[str, Array]
    activation: Activation
    output: Output

    def __call__(self, observation: Array) -> Array:
        values = self.outputs(observation)
        if self.output == "proposals":
            values = _best_proposal(self._by_proposal(values))
        elif self.output == "tanh":
            values = np.tanh(values)
        return self._as_actions(values)

    def proposals(self, observation: Array) -> Array:
        """Return all actions of a "proposals" output, with shape (..., proposals, actions)."""
        return self._as_actions(self._by_proposal(self.outputs(observation))[..., :-1])

    def outputs(self, observation: Array) -> Array:
        """Return the raw outputs of the last layer."""
        arrays, activate = self.arrays, ACTIVATIONS[self.activation]
        values = standardised = (observation - arrays["mean"]) * arrays["gain"]
        if "limit" in arrays:
            values = standardised = values.clip(-arrays["limit"], arrays["limit"])
        for layer, (weight, bias) in enumerate(self.layers):
            values = np.dot(activate(values) if layer else values, weight) + bias
        if "skip" in arrays:
            values += np.dot(standardised, arrays["skip"])
        return values

    def _by_proposal(self, values: Array) -> Array:
        return values.reshape(*values.shape[:-1], -1, len(self.arrays["action_scale"]) + 1)

    def _as_actions(self, values: Array) -> Array:
        actions = np.minimum(np.maximum(values * self.arrays["action_scale"], -1), 1)
        if "dead_band" not in self.arrays:
            return actions
        return with_dead_band(actions, self.arrays["dead_band"], int(self.arrays.get("products", 3)))

    @cached_property
    def layers(self) -> list[tuple[Array, Array]]:
        count = sum(name.startswith("weight_") for name in self.arrays)
        return [(self.arrays[f"weight_{layer}"], self.arrays[f"bias_{layer}"]) for layer in range(count)]

    @property
    def shape(self) -> dict[str, Any]:
        """The keys of a recipe that give this kind of network."""
        return {
            "activation": self.activation,
            "hidden_units": tuple(len(bias) for _, bias in self.layers[:-1]),
            "action_scale": float(f"{self.arrays['action_scale'].ravel()[0]:g}"),
        }

    @property
    def proposal_count(self) -> int:
        return len(self.proposals(self.arrays["mean"]))


def with_dead_band(actions: NDArray[Any], width: Any, products: int = 3) -> NDArray[Any]:
    """Return the actions with each energy bid's moved toward 0 by up to `width`, smoothly."""
    shrunk, energy = actions.copy(), actions[..., ::products]
    shrunk[..., ::products] -= width * np.tanh(energy / width)
    return shrunk


def _best_proposal(proposals: Array) -> Array:
    best = proposals[..., -1].argmax(axis=-1)
    if proposals.ndim == 2:  # the usual case, and several times quicker
        return proposals[best, :-1]
    return np.take_along_axis(proposals, best[..., None, None], axis=-2)[..., 0, :-1]
