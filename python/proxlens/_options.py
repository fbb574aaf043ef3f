"""The keywords, for type checkers. `proxlens.deblur` says what each means."""

from collections.abc import Callable, Sequence
from typing import Any, Literal, Protocol, TypedDict, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from proxlens._report import Callback

Image = NDArray[np.float32]
ChannelAxis = int | Literal["auto"] | None
Prior = Literal[
    "auto", "learned", "sky", "roughness", "tv", "tv-aniso", "hessian", "wavelet", "l1", "tikhonov"
]
Solver = Literal["auto", "admm", "ista", "fista", "mfista", "gp", "fgp", "lbfgs", "richardson-lucy", "wiener"]


class _Labelled(Protocol):
    @property
    def dims(self) -> Any: ...


class _OnGpu(Protocol):
    @property
    def __cuda_array_interface__(self) -> Any: ...


#: An array whose result is of its own kind.
Kept = TypeVar("Kept", bound=_Labelled | _OnGpu)


class Options(TypedDict, total=False):
    channel_axis: ChannelAxis
    axes: str | None
    spacing: Sequence[float] | None
    mask: ArrayLike | None
    only: ArrayLike | None
    variance: ArrayLike | None
    weights: ArrayLike | None
    background: ArrayLike | Literal["auto", "darkest"] | None

    preset: Literal["auto", "photograph", "microscopy", "astronomy", "general"] | None
    strength: float | None
    prior: Prior | None
    lam: float | None
    levels: int | None
    range: tuple[float | None, float | None] | str | None
    boundary: Literal["unknown", "reflect", "periodic", "zero"] | None
    linear: bool | None
    region: tuple[int, int, int, int] | None
    fwhm: float | None
    psf_grid: bool | None
    noise: float | None
    noise_model: Literal["gaussian", "poisson"] | None
    gain: float | None
    read_noise: float | None
    channels: Literal["auto", "joint", "separate"] | None

    solver: Solver | None
    iterations: int | None
    tolerance: float | None
    backtracking: bool | None
    restart: bool | None
    inner: int | None
    inner_solver: Literal["fgp", "gp"] | None
    cold_start: bool | None

    backend: str | None
    device: int | None
    threads: int | None
    memory: int | str | None


class PlanOptions(Options, total=False):
    cancelled: Callable[[], bool] | None


class RestoreOptions(PlanOptions, total=False):
    callback: Callback | None
