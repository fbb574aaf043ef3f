"""Cases as the library hands them to its network."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from proxlens import _arguments, _core
from scipy import ndimage
from simulation import Array
from simulation.alignment import offset
from simulation.cameras import to_linear

from training.cases import Case


@dataclass(frozen=True)
class Example:
    """Planes are by channel, y and x, and like the levels they are in the network's unit."""

    kind: str
    x: Array
    #: The ground truth and then each proposal, minus x.
    deltas: Array
    #: The brightness's factor, the stabiliser's black and bend, and the level at which results are clipped.
    numbers: Array
    terms: Array


def example_of(case: Case) -> Example | None:
    """None if the library sees no noise, or finds no blur."""
    native: Any = _core
    options = _arguments.option_values(
        case.options | {"prior": "learned", "backend": "cpu", "threads": 1}, case.observed.ndim, "auto"
    )
    inputs = native.tasks.Inputs(arrays={"image": case.observed}, axes="", read=None)
    psf = case.psf if isinstance(case.psf, str) or case.psf.size > 1 else None
    start = native.training.start(inputs, psf, options)
    if not start:
        return None
    unit, brightness, black, bend = start["numbers"]
    x, *proposals = (plane / np.float32(unit) for plane in start["planes"])
    scale = unit * start["scale"]
    truth = 255 * to_linear(case.truth / 255) if start["linear"] else case.truth
    truth = np.moveaxis(np.atleast_3d(truth), -1, 0) / scale
    if isinstance(psf, str):
        truth = ndimage.shift(truth, (0, *offset(truth.mean(0), x.mean(0))), order=5, mode="nearest")
    truth = np.where(
        (start["glare"] == 0) & ~np.isnan(truth), truth, x
    )  # what it cannot see, it should leave
    ceiling = 255 / scale if case.observed.dtype == np.uint8 else np.inf
    return Example(
        kind=case.kind,
        x=x,
        deltas=(np.stack([truth, *proposals]) - x).clip(-6e4, 6e4).astype(np.float16),
        numbers=np.asarray([brightness * unit, black / unit, bend * unit, ceiling], np.float32),
        terms=np.asarray(start["terms"], np.float32),
    )
