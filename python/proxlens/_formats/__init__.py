"""Microscopes' formats. Each is read by its own library, which is imported only when a file needs it."""

import importlib
import math
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from proxlens._formats import faults
from proxlens._formats.series import Box, Series

_MOST_SAMPLES = 2**40
_ZARR_MARKS = ("zarr.json", ".zgroup", ".zarray")
# For each module, the bytes that its files may begin with. The first ND2 files were JPEG 2000.
_SIGNATURES = {
    "czi": (b"ZISRAWFILE",),
    "nd2": (b"\xda\xce\xbe\x0a", b"\0\0\0\x0cjP  "),
    "lif": (b"\x70\0\0\0",),
    "ome_tiff": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
}
_SHORTEST = 128  # in bytes; no header is shorter


def is_zarr(path: Path) -> bool:
    return any((path / mark).is_file() for mark in _ZARR_MARKS)


def format_of(path: Path) -> str:
    """The name of the reader module, detected from the file's content."""
    if path.is_dir():
        if not is_zarr(path):
            raise faults.not_read("it is a folder, and no Zarr store")
        return "ome_zarr"
    with path.open("rb") as file:
        start = file.read(_SHORTEST)
    if not start:
        raise faults.FormatError("the file is empty")
    for module, signatures in _SIGNATURES.items():
        if start.startswith(signatures):
            if len(start) < _SHORTEST:
                raise faults.truncated()
            return module
    raise faults.not_read("it is none of CZI, ND2, LIF, OME-Zarr and OME-TIFF")


def open_series(path: Path, number: int | None, resources: ExitStack) -> Series:
    """Opens a series for one thread at a time, until `resources` closes. Raises `FormatError`."""
    module = f"{__name__}.{format_of(path)}"
    with faults.translating_errors(faults.damaged("its metadata cannot be read")):
        series: Series = importlib.import_module(module).read(path, number, resources)
    if min(series.header.shape) < 1:
        raise faults.FormatError("the image is empty")
    if math.prod(series.header.shape) > _MOST_SAMPLES:
        raise faults.FormatError("the image is too large")

    def read(box: Box) -> NDArray[Any]:
        with faults.translating_errors(faults.damaged("its samples cannot be decoded")):
            return series.read(box)

    return replace(series, read=read)
