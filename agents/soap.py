"""SOAP (Vyas et al. 2024) for linear layers: Adam in the eigenbases of each layer's gradients."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import nn

from vpp_agents.learner import linear_layers

MOMENTUM, MEMORY, REFRESH_STEPS = 0.9, 0.99, 20


class Soap(torch.optim.Optimizer):
    """The SOAP optimiser. A bias is preconditioned as one more weight column; other parameters use Adam."""

    def __init__(self, modules: Sequence[nn.Module], learning_rate: float) -> None:
        self._layers = linear_layers(modules)
        linear = [part for layer in self._layers for part in layer.parameters()]
        everything = (part for module in modules for part in module.parameters())
        self._others = [part for part in everything if not any(part is each for each in linear)]
        super().__init__([*linear, *self._others], {"lr": learning_rate})

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        if any("count" not in each for each in state_dict["state"].values()):
            raise ValueError("the state is another optimiser's")
        super().load_state_dict(state_dict)

    @torch.no_grad()
    def step(self, closure: Any = None) -> None:  # type: ignore[override]
        for part in self._others:
            self._adam_step(part)
        for layer in self._layers:
            assert layer.weight.grad is not None and layer.bias.grad is not None
            gradient = torch.cat([layer.weight.grad, layer.bias.grad[:, None]], dim=1)
            state = self.state[layer.weight]
            if not state:
                state.update(count=0, mean=torch.zeros_like(gradient), square=torch.zeros_like(gradient))
                state["moments"] = [gradient @ gradient.T, gradient.T @ gradient]
                state["bases"] = [torch.linalg.eigh(m.double())[1].flip(1).float() for m in state["moments"]]
                continue
            state["count"] = count = state["count"] + 1
            state["moments"][0].addmm_(gradient, gradient.T, beta=MEMORY)
            state["moments"][1].addmm_(gradient.T, gradient, beta=MEMORY)
            left, right = state["bases"]
            state["mean"].lerp_(gradient, 1 - MOMENTUM)
            state["square"].lerp_((left.T @ gradient @ right).square(), 1 - MEMORY)
            update = left @ (left.T @ state["mean"] @ right / (state["square"].sqrt() + 1e-8)) @ right.T
            size = self._step_size(count)
            layer.weight.sub_(update[:, :-1], alpha=size)
            layer.bias.sub_(update[:, -1], alpha=size)
            if count < 10 or count % REFRESH_STEPS == 0:
                _refresh_bases(state)

    def _adam_step(self, part: torch.Tensor) -> None:
        assert part.grad is not None
        state = self.state[part]
        if not state:
            state.update(count=0, mean=torch.zeros_like(part), square=torch.zeros_like(part))
        state["count"] += 1
        state["mean"].lerp_(part.grad, 1 - MOMENTUM)
        state["square"].lerp_(part.grad.square(), 1 - MEMORY)
        part.sub_(state["mean"] / (state["square"].sqrt() + 1e-8), alpha=self._step_size(state["count"]))

    def _step_size(self, count: int) -> float:
        return float(self.param_groups[0]["lr"] * (1 - MEMORY**count) ** 0.5 / (1 - MOMENTUM**count))


def _refresh_bases(state: dict[str, Any]) -> None:
    """Update the eigenbases by one step of power iteration, keeping them sorted by eigenvalue."""
    for side, (moment, basis) in enumerate(zip(state["moments"], state["bases"], strict=True)):
        image = moment @ basis
        order = (basis * image).sum(dim=0).argsort(descending=True)
        state["square"] = state["square"].index_select(side, order)
        state["bases"][side] = torch.linalg.qr(image[:, order])[0]
