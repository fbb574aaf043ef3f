"""An OME-Zarr 0.5 image, with its OME-XML beside it where bioformats2raw puts that."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray

from proxlens._formats import ome
from proxlens._formats.ome_zarr import AXIS_TYPES, XML_PATH
from proxlens._formats.series import Box, Header, Shape, Sink, boxes

_SIDE = 1024  # of a chunk, and the most that the pyramid's last level has
_OF_SAMPLES = {
    2: {"Grey": "FFFFFF", "Alpha": "FFFFFF"},
    3: {"Red": "FF0000", "Green": "00FF00", "Blue": "0000FF"},
    4: {"Red": "FF0000", "Green": "00FF00", "Blue": "0000FF", "Alpha": "FFFFFF"},
}


@dataclass
class _FirstLevel:
    """OME-Zarr has no axis for a pixel's samples, so they become channels."""

    array: Any
    axes: str
    chunks: Shape

    def __setitem__(self, box: Box, block: NDArray[Any]) -> None:
        samples = self.chunks.s
        spans = dict(zip("tczyx", box, strict=False))
        spans["c"] = slice(box[1].start * samples, box[1].stop * samples)
        where = tuple(spans[axis] for axis in self.axes)
        self.array[where] = np.moveaxis(block, 5, 2).reshape([span.stop - span.start for span in where])


def _level(root: Any, number: int, shape: list[int], dtype: np.dtype[Any], axes: str) -> Any:
    chunks = [min(length, _SIDE) if axis in "yx" else 1 for axis, length in zip(axes, shape, strict=True)]
    # With blank chunks stored too, a reader can tell that a copy has lost some.
    config = {"write_empty_chunks": True}
    return root.create_array(
        str(number), shape=shape, chunks=chunks, dtype=dtype, dimension_names=list(axes), config=config
    )


def _downsample(finer: Any, coarser: Any) -> None:
    for box in boxes(coarser.shape, coarser.chunks):
        block = finer[(*box[:-2], *(slice(2 * span.start, 2 * span.stop) for span in box[-2:]))]
        block = block.reshape(block.shape[-2:])
        block = np.pad(block, [(0, length % 2) for length in block.shape], "edge")
        rows = np.add(block[::2], block[1::2], dtype=np.float64)
        mean = (rows[:, ::2] + rows[:, 1::2]) / 4
        mean = mean if finer.dtype.kind == "f" else mean.round()
        coarser[box] = mean.reshape([span.stop - span.start for span in box])


def _window(coarsest: Any, axes: str, channel: int) -> dict[str, float]:
    """The range of the channel's first time point, for a viewer to start from."""
    low, high = np.inf, -np.inf
    for z in range(coarsest.shape[axes.index("z")] if "z" in axes else 1):
        plane = coarsest[tuple({"t": 0, "c": channel, "z": z}[axis] for axis in axes[:-2])]
        finite = plane[np.isfinite(plane)].astype(float)
        low, high = finite.min(initial=low), finite.max(initial=high)
    start, end = (float(low), float(high)) if low <= high else (0.0, 0.0)
    end = end if end > start else start + 1
    limits = None if coarsest.dtype.kind == "f" else np.iinfo(coarsest.dtype)
    least, most = (limits.min, limits.max) if limits else (start, end)
    return {"start": start, "end": end, "min": least, "max": most}


def _omero_channels(header: Header, coarsest: Any, axes: str) -> list[dict[str, Any]]:
    looks: list[tuple[str, str]] = []
    for channel in ome.channels_of(header.ome, header.shape.c):
        own = {channel.name or "": bytes(channel.colour or (255, 255, 255)).hex().upper()}
        looks += _OF_SAMPLES.get(header.shape.s, own).items()
    return [
        {"color": colour, "active": True, "window": _window(coarsest, axes, number)}
        | ({"label": name} if name else {})
        for number, (name, colour) in enumerate(looks)
    ]


def _multiscale(header: Header, axes: str, levels: int) -> dict[str, Any]:
    steps = ome.steps_of(header.ome)
    datasets = []
    for level in range(levels):
        factors = {axis: 2**level if axis in "yx" else 1 for axis in axes}
        scale = [steps.get(axis, 1.0) * factor for axis, factor in factors.items()]
        # A coarse pixel's centre lies amid those that it is the mean of.
        shift = [steps.get(axis, 1.0) * (factor - 1) / 2 for axis, factor in factors.items()]
        transformations = [{"type": "scale", "scale": scale}, {"type": "translation", "translation": shift}]
        datasets.append({"path": str(level), "coordinateTransformations": transformations})
    units = {axis: {"unit": "second" if axis == "t" else "micrometer"} for axis in steps}
    return {
        "name": header.ome.findall("Image")[0].get("Name", "image"),
        "type": "mean",
        "axes": [{"name": axis, "type": AXIS_TYPES[axis]} | units.get(axis, {}) for axis in axes],
        "datasets": datasets,
    }


def write(folder: Path, header: Header, fill: Callable[[Sink], None]) -> None:
    """Writes a multiscale store into an empty folder. The store does not record the folder's name."""
    shape = header.shape._replace(c=header.shape.c * header.shape.s)
    axes = "".join(axis for axis in "tczyx" if axis in "yx" or getattr(shape, axis) > 1)
    root = zarr.create_group(zarr.storage.LocalStore(folder), zarr_format=3)
    levels = [_level(root, 0, [getattr(shape, axis) for axis in axes], header.dtype, axes)]
    fill(_FirstLevel(levels[0], axes, Shape(y=_SIDE, x=_SIDE, s=shape.s)))
    while max(levels[-1].shape[-2:]) > _SIDE:
        *others, height, width = levels[-1].shape
        halved = [*others, -(-height // 2), -(-width // 2)]
        levels.append(_level(root, len(levels), halved, header.dtype, axes))
        _downsample(*levels[-2:])
    root.create_group(Path(XML_PATH).parent.name)
    (folder / XML_PATH).write_text(ome.text_of(header), "utf-8")
    multiscales, shown = [_multiscale(header, axes, len(levels))], _omero_channels(header, levels[-1], axes)
    root.attrs["ome"] = {"version": "0.5", "multiscales": multiscales, "omero": {"channels": shown}}
    if header.record:
        root.attrs["proxlens"] = {"record": header.record}
