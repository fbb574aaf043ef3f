"""Examples in the memory of the device that trains, and batches of crops of them."""

import numpy as np
import torch
from torch import Tensor

from training.cases import SIDE
from training.examples import Example
from training.model import MARGIN, Batch


class Store:
    """Examples with one number of colours. A draw never waits for the host, so a graph can hold it."""

    def __init__(self, like: Example, capacity: int, device: str) -> None:
        def empty(*shape: int, kind: torch.dtype = torch.float32) -> Tensor:
            return torch.empty(capacity, *shape, dtype=kind, device=device)

        self.x = empty(len(like.x), SIDE, SIDE)
        self.deltas = empty(*like.deltas.shape[:2], SIDE, SIDE, kind=torch.float16)
        self.numbers, self.terms = empty(len(like.numbers)), empty(len(like.terms))
        self.added, self.count = 0, torch.zeros((), device=device)

    def add(self, example: Example) -> None:
        """A larger picture gives several. Once it is full, each takes the place of the oldest."""
        side = example.x.shape[-1]
        for start in np.linspace(0, side - SIDE, side // 128, dtype=int):
            part, i = np.s_[..., start : start + SIDE, start : start + SIDE], self.added % len(self.x)
            for stored, values in (
                (self.x, example.x[part]),
                (self.deltas, example.deltas[part]),
                (self.numbers, example.numbers),
                (self.terms, example.terms),
            ):
                stored[i] = torch.as_tensor(values)
            self.added += 1
        self.count.fill_(min(self.added, len(self.x)))

    def batch(self, crops: int, side: int) -> Batch:
        """Random crops, flipped and transposed."""
        full = side + 2 * MARGIN
        draws = torch.rand(6, crops, 1, device=self.x.device)
        chosen = (draws[0, :, 0] * (self.count - 0.01)).long()
        steps = torch.arange(full, device=self.x.device)
        down, across = (draws[1:3] * (SIDE - full + 0.99)).long() + torch.where(
            draws[3:5] < 0.5, steps, full - 1 - steps
        )
        places = SIDE * down[:, :, None] + across[:, None, :]
        places = torch.where(draws[5, :, :, None] < 0.5, places, places.mT).flatten(1)

        def cut(planes: Tensor) -> Tensor:
            own = planes[chosen].flatten(-2)
            index = places.view(crops, *[1] * (own.dim() - 2), -1).expand(*own.shape[:-1], -1)
            return own.gather(-1, index).unflatten(-1, (full, full)).float()

        x = cut(self.x)
        wanted, *deltas = cut(self.deltas).unbind(1)
        brightness, black, bend, ceiling = self.numbers[chosen].T[..., None, None, None]
        return Batch(
            x=x,
            deltas=deltas,
            truth=x + wanted,
            brightness=brightness,
            black=black,
            bend=bend,
            ceiling=ceiling,
            terms=self.terms[chosen],
        )
