"""OME-TIFF, through tifffile."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import tifffile
from numpy.typing import NDArray

from proxlens._formats import faults, ome
from proxlens._formats.series import (
    AXES,
    Box,
    Header,
    Series,
    Shape,
    Sink,
    by_planes,
    in_order,
    ome_type,
    pick,
)

_STRIP_BYTES = 1 << 18


def _rows_of(page: Any, rows: slice) -> NDArray[Any]:
    """A page's rows as (y, x, s). Of an uncompressed page, no other rows are read."""
    key, handle = page.keyframe, page.parent.filehandle
    if max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))) > handle.size:
        raise faults.truncated()
    if key.is_final and not key.is_tiled and key.axes in ("YX", "YXS") and not handle.closed:
        row = key.imagewidth * key.samplesperpixel
        handle.seek(page.dataoffsets[0] + rows.start * row * key.dtype.itemsize)
        dtype = page.parent.byteorder + key.dtype.char
        flat: NDArray[Any] = handle.read_array(dtype, (rows.stop - rows.start) * row)
        return flat.reshape(-1, key.imagewidth, key.samplesperpixel)
    if key.compression not in tifffile.TIFF.DECOMPRESSORS:
        raise faults.not_read("there is no decoder for its compression; pip install imagecodecs")
    return in_order(page.asarray(), key.axes.lower())[0, 0, 0, rows]


def read(source: Path | BinaryIO, number: int | None, resources: ExitStack) -> Series:
    file: Any = resources.enter_context(tifffile.TiffFile(source, name="image"))
    if not file.is_ome or file.series[0].kind != "ome":
        raise faults.not_read("it is a TIFF whose OME description is missing or cut off")
    warnings: list[str] = []
    series = pick(file.series, number, "other images or positions", warnings)
    axes, pages = series.axes.lower(), list(series)
    if not set(axes) <= set(AXES):
        raise faults.not_read(f"its axes are {series.axes}, and only T, C, Z, Y, X and S are known")
    if any(page is None for page in pages):
        raise faults.truncated()
    shape, dtype = Shape(**dict(zip(axes, series.shape, strict=True))), ome_type(series.dtype)
    order = [letter for letter in axes if letter in "tcz"]
    numbers = in_order(np.arange(len(pages)).reshape([getattr(shape, a) for a in order]), "".join(order))

    def plane(t: int, c: int, z: int, rows: slice, columns: slice) -> NDArray[Any]:
        return _rows_of(pages[numbers[t, c, z].item()], rows)[:, columns].astype(dtype)

    document = ome.cut_out(file.ome_metadata, number or 0)
    if document is None:
        raise faults.damaged("its OME description lacks the image")
    software = file.pages.first.software
    header = Header(shape, dtype, document, software if software.startswith("proxlens") else "")
    stored = Shape() if series.keyframe.is_final else Shape(y=shape.y, x=shape.x)
    return Series(header, by_planes(plane), stored, warnings)


@dataclass
class _Planes:
    """The packed samples of a TIFF. One that has a path pickles, for a cluster's workers."""

    file: Path | int
    offset: int
    shape: Shape
    dtype: np.dtype[Any]
    chunks: Shape = Shape()

    def __setitem__(self, box: Box, block: NDArray[Any]) -> None:
        block = np.ascontiguousarray(block, self.dtype)
        # Each run of bytes is a plane's rows, or else a part of one row.
        outer = 3 if block.shape[4] == self.shape.x else 4
        with open(self.file, "r+b", closefd=isinstance(self.file, Path)) as file:
            for run in np.ndindex(block.shape[:outer]):
                first = [span.start + step for span, step in zip(box, (*run, 0, 0, 0), strict=False)]
                file.seek(self.offset + int(np.ravel_multi_index(first, self.shape)) * self.dtype.itemsize)
                file.write(block[run].data)


def write(file: Path | int, header: Header, fill: Callable[[Sink], None]) -> None:
    """Writes an uncompressed OME-TIFF to a path or to the descriptor of an empty file."""
    shape, dtype = header.shape, header.dtype.newbyteorder("<")
    with (
        open(file, "w+b", closefd=isinstance(file, Path)) as stream,
        tifffile.TiffWriter(tifffile.FileHandle(stream, name="image"), bigtiff=True, byteorder="<") as tiff,
    ):
        place: Any = tiff.write(
            shape=shape if shape.s > 1 else shape[:-1],
            dtype=dtype,
            photometric="rgb" if shape.s > 2 else "minisblack",
            planarconfig="contig" if shape.s > 1 else None,
            extrasamples=["unassalpha"] if shape.s in (2, 4) else None,
            rowsperstrip=max(_STRIP_BYTES // (shape.x * shape.s * dtype.itemsize), 1),
            description=ome.text_of(header, in_tiff=True).encode(),
            software=header.record.encode() or False,
            metadata=None,
            returnoffset=True,
        )
    fill(_Planes(file, place[0], shape, dtype))
