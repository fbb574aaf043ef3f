"""Arrays and options on the way to the extension, and results on the way back."""

import operator
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray

from proxlens import _core

Array = NDArray[np.float64]

# The extension's functions mirror proxlens/opt.hpp; their types are stated once, by the wrappers.
native = _core.opt


@dataclass(frozen=True, eq=False)
class Result:
    x: Array
    objective: float
    """The objective at `x`, not counting constraints."""
    iterations: int
    stop_reason: str
    """One of "converged", "iterations" and "cancelled". Only the first vouches for `x`."""


class Settings(TypedDict, total=False):
    iterations: int | None
    tolerance: float | None
    callback: Callable[[int, Array], bool | None] | None


class Options(Settings, total=False):
    method: str


def _array(name: str, given: Any, axes: int) -> Array:
    if hasattr(given, "toarray"):
        given = given.toarray()
    try:
        if np.iscomplexobj(given):
            raise TypeError("it is complex")
        if np.ma.isMaskedArray(given):
            given = np.ma.filled(given.astype(np.float64), np.nan)
        array = np.require(given, np.float64, ["C", "A", "E"])
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of real numbers: {error}") from None
    if array.ndim != axes:
        raise ValueError(f"{name} must be {axes}-dimensional, but its shape is {array.shape}")
    return array


def vector(name: str, given: ArrayLike) -> Array:
    return _array(name, given, 1)


def matrix(name: str, given: ArrayLike) -> Array:
    return _array(name, given, 2)


def optional_vector(name: str, given: ArrayLike | None) -> Array:
    """None becomes the empty vector, by which the library means a default."""
    if given is None:
        return np.empty(0)
    array = vector(name, given)
    if array.size == 0:
        raise ValueError(f"{name} is empty")
    return array


def solve(
    solver: Any, *arguments: object, options: Mapping[str, Any], shape: tuple[int, ...] = (-1,)
) -> Result:
    if unknown := options.keys() - Options.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    iterations, tolerance, callback = map(options.get, ("iterations", "tolerance", "callback"))

    def observe(x: Array, iteration: int) -> bool:
        assert callback is not None
        verdict = callback(iteration, x.reshape(shape))
        return verdict is None or bool(verdict)

    settings = native.options(
        str(options.get("method", "auto")),
        None if iterations is None else operator.index(iterations),
        None if tolerance is None else float(tolerance),
        None if callback is None else observe,
    )
    x, objective, taken, reason = solver(*arguments, settings).fields()
    if reason == "iterations" and iterations is None and tolerance != 0:
        warnings.warn(
            f"no convergence in {taken} iterations: the problem may be infeasible, or too badly conditioned "
            "for this method",
            RuntimeWarning,
            stacklevel=3,
        )
    return Result(x.reshape(shape), objective, taken, reason)
