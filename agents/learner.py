"""The interface between the training loop and a learning algorithm."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Protocol

import numpy as np
import torch
from torch import nn

from vpp_agents.network import Array, Network
from vpp_agents.training_env.days import Standardiser
from vpp_env.envs.market import Market

TORCH_ACTIVATIONS = {"relu": nn.ReLU, "tanh": nn.Tanh, "silu": nn.SiLU}


class Learner(Protocol):
    @property
    def market(self) -> Market:
        """The environment whose observations the network takes."""

    @property
    def steps(self) -> int: ...

    def learn(self, after_update: Callable[[], None]) -> None:
        """Train until the recipe's number of steps is reached."""

    def network(self) -> Network: ...

    def adopt(self, network: Network) -> None:
        """Copy the weights of a trained network of the same shape into the policy."""

    def state(self) -> dict[str, Any]:
        """Return the state as tensors and plain values, so that a checkpoint loads without running code."""

    def restore(self, state: dict[str, Any]) -> None: ...


def arrays_of(
    modules: Iterable[nn.Module], standardiser: Standardiser, action_scale: Any
) -> dict[str, Array]:
    """Export the linear layers within `modules` as the arrays of a `Network`."""
    arrays = {**standardiser._asdict(), "action_scale": np.array(action_scale, np.float32)}
    for index, layer in enumerate(linear_layers(modules)):
        arrays[f"weight_{index}"] = layer.weight.detach().cpu().numpy().T.copy()
        arrays[f"bias_{index}"] = layer.bias.detach().cpu().numpy().copy()
    return arrays


@torch.no_grad()
def load_arrays(modules: Iterable[nn.Module], arrays: Mapping[str, Array]) -> Standardiser:
    """Load arrays from `arrays_of` into `modules`, and return their standardiser."""
    for index, layer in enumerate(linear_layers(modules)):
        layer.weight.copy_(torch.tensor(arrays[f"weight_{index}"].T))
        layer.bias.copy_(torch.tensor(arrays[f"bias_{index}"]))
    return Standardiser(arrays["mean"], arrays["gain"])


def linear_layers(modules: Iterable[nn.Module]) -> list[nn.Linear]:
    return [layer for module in modules for layer in module.modules() if isinstance(layer, nn.Linear)]
