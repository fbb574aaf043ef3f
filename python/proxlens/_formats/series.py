"""One image of a microscope's file, as every reader gives it and every writer takes it."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, TypeVar
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from proxlens._formats.faults import FormatError, not_read

AXES = "tczyxs"
#: A slice along each of `AXES`, with a start and a stop.
Box = tuple[slice, ...]

_LARGEST_SIDE = 4096  # of a block, so that a whole slide is never in memory
_T = TypeVar("_T")


class Shape(NamedTuple):
    """`s` counts the samples of a pixel: red, green, blue and perhaps alpha."""

    t: int = 1
    c: int = 1
    z: int = 1
    y: int = 1
    x: int = 1
    s: int = 1


class Sink(Protocol):
    #: Boxes that are written at the same time must not share a chunk.
    chunks: Shape

    def __setitem__(self, box: Box, block: NDArray[Any]) -> None: ...


@dataclass
class Header:
    shape: Shape
    dtype: np.dtype[Any]
    #: OME-XML with one Image.
    ome: Element
    #: The provenance record, as in a TIFF's Software tag.
    record: str = ""


@dataclass
class Series:
    header: Header
    #: Gives all six axes, of a box that has one time, one channel and every sample of its pixels.
    read: Callable[[Box], NDArray[Any]]
    #: The file's chunk shape: a block that is as cheap to read whole as in part.
    stored: Shape = Shape()
    warnings: list[str] = field(default_factory=list)

    def block_shape(self, unit: Shape) -> Shape:
        """The shape of the blocks to read, a multiple of `unit` in height and width."""
        shape = self.header.shape
        sides = []
        for stored, least, length in zip(self.stored[3:5], unit[3:5], shape[3:5], strict=True):
            side = max(_LARGEST_SIDE // min(self.stored.z, 16) // stored, 1) * stored
            sides.append(min(-(-side // least) * least, length))
        return Shape(1, 1, min(self.stored.z, shape.z), sides[0], sides[1], shape.s)

    def copy_to(self, sink: Sink) -> None:
        for box in boxes(self.header.shape, self.block_shape(sink.chunks)):
            sink[box] = self.read(box)


def boxes(shape: Sequence[int], block: Sequence[int]) -> Iterator[Box]:
    spans = (
        [slice(start, min(start + step, length)) for start in range(0, length, step)]
        for length, step in zip(shape, block, strict=True)
    )
    return itertools.product(*spans)


def by_planes(plane: Callable[[int, int, int, slice, slice], NDArray[Any]]) -> Callable[[Box], NDArray[Any]]:
    """Makes a box reader from a function of t, c, z, rows and columns that returns (y, x, s)."""

    def read(box: Box) -> NDArray[Any]:
        t, c, z, y, x, _ = box
        planes = [plane(t.start, c.start, depth, y, x) for depth in range(z.start, z.stop)]
        return np.stack(planes)[None, None]

    return read


def in_order(block: NDArray[Any], axes: str) -> NDArray[Any]:
    """A view with all of `AXES`, of an array that has some of them in any order."""
    lacking = [letter for letter in AXES if letter not in axes]
    own = [*axes, *lacking]
    return block[(..., *[None] * len(lacking))].transpose([own.index(letter) for letter in AXES])


def ome_type(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """The nearest pixel type that OME has."""
    if dtype.kind not in "biuf":
        raise not_read(f"its samples are {dtype.name}")
    if dtype.kind == "b":
        return np.dtype(np.uint8)
    if dtype.itemsize >= 8:
        return np.dtype(np.float64)
    return np.dtype(np.float32) if dtype.kind == "f" else dtype.newbyteorder("=")


def pick(among: Sequence[_T], number: int | None, kinds: str, warnings: list[str]) -> _T:
    """The series of that number; or the first, with a warning of the others."""
    if not among:
        raise not_read("it holds no image")
    if number is None and len(among) > 1:
        further = f"{len(among) - 1} further series ({kinds})"
        warnings.append(f"only its first series is read, and not {further}; --series picks another")
    if not 0 <= (number or 0) < len(among):
        held = "only series 0" if len(among) == 1 else f"series 0 to {len(among) - 1}"
        raise FormatError(f"there is no series {number}: it holds {held}")
    return among[number or 0]


def stopped_early_warning(whole: int, planned: int) -> str:
    return f"its acquisition stopped early, so only its {whole} whole time points of {planned} are read"
