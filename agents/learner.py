"""What the training loop needs of an algorithm."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Protocol

import numpy as np
import torch
from torch import nn

from vpp_agents.network import Array, Network
from vpp_agents.training_days import Standardiser
from vpp_env.bidder import Market

TORCH_ACTIVATIONS = {"relu": nn.ReLU, "tanh": nn.Tanh, "silu": nn.SiLU}


class Learner(Protocol):
    @property
    def market(self) -> Market:
        """The environment whose observations the network takes."""

    @property
    def steps(self) -> int: ...

    def learn(self, after_update: Callable[[], None]) -> None:
        """Go on to the recipe's last step."""

    def network(self) -> Network: ...

    def adopt(self, network: Network) -> None:
        """Make the policy equal to a trained one of the same shape."""

    def state(self) -> dict[str, Any]:
        """Tensors and plain values only, so that a checkpoint loads without running code."""

    def restore(self, state: dict[str, Any]) -> None: ...


def arrays_of(
    modules: Iterable[nn.Module], standardiser: Standardiser, action_scale: Any
) -> dict[str, Array]:
    """A `Network`'s arrays for the linear layers within `modules`."""
    arrays = {**standardiser._asdict(), "action_scale": np.array(action_scale, np.float32)}
    for index, layer in enumerate(_linear_layers(modules)):
        arrays[f"weight_{index}"] = layer.weight.detach().cpu().numpy().T.copy()
        arrays[f"bias_{index}"] = layer.bias.detach().cpu().numpy().copy()
    return arrays


@torch.no_grad()
def load_arrays(modules: Iterable[nn.Module], arrays: Mapping[str, Array]) -> Standardiser:
    """The inverse of `arrays_of`."""
    for index, layer in enumerate(_linear_layers(modules)):
        layer.weight.copy_(torch.tensor(arrays[f"weight_{index}"].T))
        layer.bias.copy_(torch.tensor(arrays[f"bias_{index}"]))
    return Standardiser(arrays["mean"], arrays["gain"])


def _linear_layers(modules: Iterable[nn.Module]) -> list[nn.Linear]:
    return [layer for module in modules for layer in module.modules() if isinstance(layer, nn.Linear)]
