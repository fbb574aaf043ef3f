"""Blind restorations of simulated photographs, as the library hands them to the fusion network."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from proxlens import _core
from scipy import ndimage
from simulation import Array, scenes
from simulation.alignment import offset
from simulation.cameras import to_linear
from simulation.everyday import everyday_case

#: As `RestoredPair::kCell`.
CELL = 4


@dataclass(frozen=True)
class FusionExample:
    number: int
    kind: str
    #: The candidate's place in the search's ranking.
    rank: int
    #: The means and the energies less the means, by channel, y and x.
    features: Array
    terms: Array
    #: For each cell, the mean products of the bands and of the truth less b, in levels of 8 bits. With
    #: gates g, the squared error is (g, -1)' gram (g, -1).
    gram: Array

    def is_the_trial(self) -> bool:
        """Whether it is of the best candidate, where that was found."""
        return self.rank == 0 and not self.kind.startswith("elsewhere")


def _gram(planes: Array) -> Array:
    count, _, side, _ = planes.shape
    cells = planes.reshape(count, -1, side // CELL, CELL, side // CELL, CELL).transpose(2, 4, 0, 1, 3, 5)
    cells = cells.reshape(*cells.shape[:3], -1)
    products = cells @ cells.swapaxes(2, 3) / cells.shape[-1]
    return np.asarray(products[..., *np.triu_indices(count)].transpose(2, 0, 1), np.float32)


def fusion_examples(seed: int, pictures: scenes.Pictures, number: int) -> list[FusionExample]:
    """For the best candidate; and for that in another part of the frame, or for one of those behind it."""
    native: Any = _core
    searched = everyday_case(seed, number, pictures)
    if number % 3:
        cases, ranks = [searched, everyday_case(seed, number, pictures, elsewhere=True)], [0, 0]
    else:
        cases, ranks = [searched, searched], [0, 1 + number % 5]
    inputs = [native.tasks.Inputs(arrays={"image": case.observed}, axes="", read=None) for case in cases]
    examples = []
    for case, rank, given in zip(cases, ranks, native.training.pairs(inputs[0], inputs, ranks), strict=False):
        truth = np.moveaxis(np.atleast_3d(case.truth), -1, 0).astype(np.float32)
        truth, white = truth / given["scale"], 255 / given["scale"]
        if given["linear"]:
            truth, white = np.sqrt(white * to_linear(truth / white)), np.sqrt(white)
        observed, bands = given["observed"], np.stack(given["bands"])
        if case.blur != "none":
            halfway = observed + bands[:5].sum(0) / 2
            shift = offset(truth.mean(0), halfway.mean(0)).clip(-8, 8)
            truth = np.stack([ndimage.shift(colour, shift, order=3, mode="nearest") for colour in truth])
        examples.append(
            FusionExample(
                number=number,
                kind=f"{case.blur} {case.scene}",
                rank=rank,
                features=np.concatenate(
                    [given["means"], *(part - given["means"] for part in given["energies"])]
                ),
                terms=np.asarray(given["terms"], np.float32),
                gram=_gram(np.float32(255 / white) * np.stack([*bands, truth - observed], dtype=np.float32)),
            )
        )
    # A blank part has no contrast to measure the noise against.
    return [example for example in examples if np.isfinite(example.terms).all()]
