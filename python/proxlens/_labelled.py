"""An `xarray.DataArray`, whose dimensions and coordinates say what its axes and its voxel size are."""

import sys
from collections.abc import Iterable
from typing import Any

import numpy as np

_LETTERS = {letter: letter for letter in "tczyxs"}
_LETTERS |= {"time": "t", "frame": "t", "channel": "c", "band": "c", "rgb": "s"}
_LETTERS |= {"plane": "z", "row": "y", "col": "x", "column": "x"}
_MICROMETRES = {"nm": 1e-3, "mm": 1e3, "m": 1e6}


def is_labelled(array: Any) -> bool:
    return "xarray" in sys.modules and isinstance(array, sys.modules["xarray"].DataArray)


def axes_named(names: Iterable[Any]) -> str | None:
    """One letter for each, if all are known and differ."""
    letters = [_LETTERS.get(str(name).lower(), "?") for name in names]
    return "".join(letters) if "?" not in letters and len(set(letters)) == len(letters) else None


def _step(coordinate: Any) -> float | None:
    """In micrometres. Whole numbers are indices, and say nothing of that."""
    if coordinate.dtype.kind != "f" or coordinate.size < 2:
        return None
    step = abs(float(np.median(np.diff(coordinate.values))))
    return step * _MICROMETRES.get(coordinate.attrs.get("units"), 1) if step > 0 else None


def options_of(array: Any) -> dict[str, Any]:
    axes = axes_named(array.dims)
    if axes is None:
        return {}
    names = {letter: name for letter, name in zip(axes, array.dims, strict=True) if array.sizes[name] > 1}
    steps = [_step(array[names[a]]) for a in "zyx" if a in names]
    return {"axes": axes} | ({"spacing": steps} if len(steps) > 1 and all(steps) else {})


def unwrap(image: Any, options: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """Its samples; and the options with what it says, and with planes that are labelled in its order."""
    if not is_labelled(image):
        return image, options
    given = {key: value for key, value in options.items() if value is not None or key == "channel_axis"}
    for key, plane in given.items():
        if is_labelled(plane):
            given[key] = plane.broadcast_like(image).transpose(*image.dims).data
    stated = options_of(image)
    if given.get("channel_axis", "auto") != "auto":
        stated.pop("axes", None)
    return image.data, stated | given


def like(image: Any, result: Any) -> Any:
    return image.copy(deep=False, data=result) if is_labelled(image) else result
