"""What a layer says of its image, which part of it is on screen, and layers that lie over it."""

import math
from typing import Any

import numpy as np

from proxlens import _labelled
from proxlens._napari.job import Source

#: The most pixels or voxels that a preview restores, so that it keeps up with the slider.
MOST_PREVIEWED = 1_200_000


def source_of(layer: Any) -> Source:
    return Source(layer.data[0] if layer.multiscale else layer.data, layer.source.path)


def axes_of(layer: Any) -> str:
    usual = "tczyx" if layer.ndim > 4 else "tzyx"[-layer.ndim :]
    return (_labelled.axes_named(layer.axis_labels) or usual) + ("c" if layer.rgb else "")


def spacing_of(layer: Any, axes: str) -> tuple[float, ...] | None:
    """In micrometres, which a scale with no unit is taken to be. A scale of 1 with none says nothing."""
    sizes = {}
    for letter, size, unit in zip(axes, layer.scale, layer.units, strict=False):
        length = abs(size) * unit
        sizes[letter] = float(length.m_as("um") if length.check("[length]") else abs(size))
    spacing = tuple(float(f"{sizes[letter]:g}") for letter in "zyx" if letter in sizes)
    return None if set(spacing) <= {1} else spacing


def on_screen(viewer: Any, layer: Any, axes: str) -> tuple[slice, ...]:
    """The box that is shown, with all channels; or its middle, if it is too large to preview."""
    shape = source_of(layer).samples.shape
    shown = [axis - (viewer.dims.ndim - layer.ndim) for axis in viewer.dims.displayed]
    here = layer.world_to_data(viewer.dims.point)
    corners = layer.corner_pixels * (layer.downsample_factors[layer.data_level] if layer.multiscale else 1)
    spans = []
    for axis, (letter, length) in enumerate(zip(axes, shape[: layer.ndim], strict=False)):
        if letter in "cs" or (axis in shown and viewer.dims.ndisplay == 3):
            first, last = 0, length - 1
        else:
            first, last = corners[:, axis] if axis in shown else (round(here[axis]),) * 2
        spans.append(range(int(np.clip(first, 0, length - 1)), int(np.clip(last, 0, length - 1)) + 1))

    cut = [axis for axis in shown if axis >= 0 and axes[axis] not in "cs"]
    share = min(1, MOST_PREVIEWED / math.prod(len(spans[axis]) for axis in cut)) ** (1 / max(len(cut), 1))
    for axis in cut:
        dropped = int(len(spans[axis]) * (1 - share) / 2)
        spans[axis] = spans[axis][dropped : len(spans[axis]) - dropped]
    return tuple(slice(span.start, span.stop) for span in spans)


def appearance_of(layer: Any, start: tuple[int, ...] | None = None) -> dict[str, Any]:
    """For a layer that lies over this one, from the sample at `start`."""
    shift = np.subtract(
        layer.data_to_world(start or (0,) * layer.ndim), layer.data_to_world((0,) * layer.ndim)
    )
    names = ("rgb", "scale", "rotate", "shear", "affine", "units", "axis_labels", "contrast_limits", "gamma")
    appearance = {name: getattr(layer, name) for name in (*names, "colormap")}
    return appearance | {"translate": layer.translate + np.linalg.solve(layer.affine.linear_matrix, shift)}
