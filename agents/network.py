"""A trained network as plain arrays. This file needs NumPy and nothing else."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float32]
Activation = Literal["relu", "tanh", "silu"]
Output = Literal["linear", "tanh", "proposals"]

ACTIVATIONS = {
    "relu": lambda x: np.maximum(x, 0),
    "tanh": np.tanh,
    "silu": lambda x: x * (0.5 + 0.5 * np.tanh(0.5 * x)),
}


@dataclass(frozen=True, eq=False)
class Network:
    """A perceptron from observations (..., features) to actions (..., actions) in [-1, 1].

    The arrays are `mean` and `gain`, which standardise the observation, `weight_0`, `bias_0` and so on,
    `action_scale`, and optionally `skip`, which maps the standardised observation straight to the output.
    A "proposals" output holds several actions, each followed by its score, and the highest score acts.
    """

    arrays: Mapping[str, Array]
    activation: Activation
    output: Output

    def __call__(self, observation: Array) -> Array:
        arrays, activate = self.arrays, ACTIVATIONS[self.activation]
        standardised = (observation - arrays["mean"]) * arrays["gain"]
        values, layer = standardised @ arrays["weight_0"] + arrays["bias_0"], 1
        while (weight := arrays.get(f"weight_{layer}")) is not None:
            values, layer = activate(values) @ weight + arrays[f"bias_{layer}"], layer + 1
        if "skip" in arrays:
            values += standardised @ arrays["skip"]
        if self.output == "proposals":
            proposals = values.reshape(-1, values.shape[-1] // 4, 4)
            chosen = proposals[np.arange(len(proposals)), proposals[:, :, 3].argmax(axis=1), :3]
            values = chosen.reshape(*values.shape[:-1], 3)
        elif self.output == "tanh":
            values = np.tanh(values)
        return np.minimum(np.maximum(values * arrays["action_scale"], -1), 1)
