"""Muon (Jordan and others, 2024): momentum, with each matrix's update made nearly orthogonal."""

from collections import defaultdict

import torch
from torch import Tensor


def _orthogonalised(matrices: Tensor) -> Tensor:
    """Orthogonalises by the Newton-Schulz iteration, with the published coefficients."""
    x = matrices / (matrices.norm(dim=(1, 2), keepdim=True) + 1e-12)
    for _ in range(5):
        gram = x @ x.mT
        x = torch.baddbmm(x, torch.baddbmm(gram, gram, gram, beta=-4.775, alpha=2.0315), x, beta=3.4445)
    return x


class Muon:
    MOMENTUM, DECAY = 0.95, 0.02

    def __init__(self, filters: list[Tensor], precision: torch.dtype) -> None:
        alike = defaultdict(list)
        for one in filters:
            alike[one.shape].append(one)
        self.groups = [(group, torch.stack(group).detach().flatten(2) * 0) for group in alike.values()]
        self.precision = precision

    def step(self, rate: Tensor) -> None:
        for group, velocity in self.groups:
            gradients = torch.stack([one.grad for one in group]).flatten(2)
            velocity.lerp_(gradients, 1 - self.MOMENTUM)
            updates = _orthogonalised(gradients.lerp_(velocity, self.MOMENTUM).to(self.precision))
            kept = 1 - rate * self.DECAY
            for one, change in zip(group, rate * updates.float(), strict=True):
                one.data.mul_(kept).sub_(change.view(one.shape))
