"""Converts arrays and keywords for the extension, which validates options as for the command line."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from proxlens import _core

# For each keyword, the option that it stands for.
OPTIONS = {"lam" if name == "lambda" else name.replace("-", "_"): name for name in _core.restore.option_names}
del OPTIONS["no_linear"]


def solved_type(name: str, dtype: np.dtype[Any]) -> np.dtype[Any]:
    """The nearest type that the library reads."""
    if dtype.kind not in "biuf":
        raise ValueError(f"{name} must be an array of real numbers, not of {dtype}")
    if dtype.kind == "b" or (dtype.kind == "f" and dtype.itemsize not in (4, 8)):
        return np.dtype(np.float32)
    return dtype.newbyteorder("=")


def samples(name: str, given: Any) -> NDArray[Any]:
    """The array, copied only if the library cannot read its type or strides."""
    only_dlpack = hasattr(given, "__dlpack__") and not hasattr(given, "__array__")
    array = np.from_dlpack(given) if only_dlpack else np.asarray(given)
    dtype = solved_type(name, array.dtype)
    if array.ndim == 0:
        raise ValueError(f"{name} must be an array, not a single number")
    in_place = array.dtype == dtype and all(stride % dtype.itemsize == 0 for stride in array.strides)
    return array if in_place else array.astype(dtype)


def placeholder(shape: tuple[int, ...], dtype: Any) -> NDArray[Any]:
    """An array that takes no memory, to tell the library a shape and a type."""
    return np.broadcast_to(np.zeros((), dtype), shape)


def psf_argument(psf: Any, ndim: int, channel_axis: int | str | None, values: Mapping[str, Any]) -> Any:
    """None, a model, or an array with its channels first."""
    if psf is None or isinstance(psf, str):
        return psf
    is_grid = values.get("psf-grid")
    array = samples("psf", psf)
    if isinstance(channel_axis, numbers.Integral) and array.ndim == ndim and ndim in (3, 4) and not is_grid:
        array = np.moveaxis(array, int(channel_axis), 0)
        return array if ndim == 4 else array[:, np.newaxis]
    return array


def _scalar(value: Any) -> bool | int | float | str:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, numbers.Integral):
        return int(value)
    return float(value) if isinstance(value, numbers.Real) else str(value)


def _value(keyword: str, value: Any) -> Any:
    """The option's value as a built-in type, which the extension takes."""
    if keyword not in ("range", "spacing", "region") or np.ndim(value) != 1:
        return _scalar(value)
    if keyword == "range":
        if len(value) != 2:
            raise ValueError("range must be (low, high), with None for no bound")
        value = [far if bound is None else bound for bound, far in zip(value, (-np.inf, np.inf), strict=True)]
    try:
        return [float(number) for number in value]
    except (TypeError, ValueError):
        raise ValueError(f"{keyword} must hold numbers") from None


def _axes(ndim: int, channel_axis: Any) -> str:
    letters = list("tzyx"[-ndim:])
    if channel_axis is not None:
        if not isinstance(channel_axis, numbers.Integral) or not -ndim <= int(channel_axis) < ndim:
            raise ValueError(f"channel_axis {channel_axis!r} is not an axis of an array that has {ndim}")
        letters = letters[len(letters) - ndim + 1 :] if ndim <= 4 else letters
        letters.insert(int(channel_axis) % ndim, "c")
    if len(letters) != ndim:
        raise ValueError(f"the image has {ndim} axes, which is too many")
    return "".join(letters)


def option_values(options: Mapping[str, Any], ndim: int, channel_axis: int | str | None) -> dict[str, Any]:
    """The options, keyed by the extension's names."""
    for keyword in options:
        if keyword not in OPTIONS:
            hint = "; the weight is lam" if keyword in ("lambda", "weight") else ""
            raise TypeError(f"unexpected keyword argument {keyword!r}{hint}")
    values = {OPTIONS[key]: _value(key, value) for key, value in options.items() if value is not None}
    if values.get("linear") is False:
        values["no-linear"] = True
    if channel_axis == "auto" or (channel_axis is None and "axes" in values):
        return values
    if "axes" in values:
        raise ValueError("give channel_axis or axes, not both")
    return values | {"axes": _axes(ndim, channel_axis)}


def pop_planes(options: dict[str, Any]) -> dict[str, Any]:
    """Pops the auxiliary arrays, such as the mask. A background that is no array stays an option."""
    given = [name for name in _core.restore.plane_names if name in options]
    planes = {name: options.pop(name) for name in given if name not in OPTIONS or np.ndim(options[name]) > 0}
    return {name: plane for name, plane in planes.items() if plane is not None}


def broadcast_plane(name: str, companion: Any, shape: tuple[int, ...], axes: str) -> Any:
    """A mask or a background, NumPy's or Dask's, broadcast along the axes of the image that it lacks."""
    if companion.shape == tuple(shape):
        return companion
    for own in ("yx", "zyx", "czyx"):
        if [letter for letter in axes if letter in own] != list(own):
            continue
        if companion.shape == tuple(shape[axes.index(letter)] for letter in own):
            return np.broadcast_to(companion[tuple(slice(None) if a in own else None for a in axes)], shape)
    raise ValueError(f"{name} has the shape {companion.shape}, but the image has {shape}")
