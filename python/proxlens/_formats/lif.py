"""Leica's LIF, through liffile. Each image is a series, and so is each tile of a mosaic."""

import itertools
import math
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from liffile import LifFile, LifImage
from numpy.typing import NDArray

from proxlens._formats import faults, lif_optics, ome, sections
from proxlens._formats.series import Box, Header, Series, Shape, in_order, ome_type, pick

_DESCRIPTION = "Data/Image/ImageDescription"
_DIMENSIONS = {"x": 1, "y": 2, "z": 3, "t": 4}
_SPECTRUM, _EXCITATION = "λ", "Λ"
# Any other dimension makes series.
_LETTERS = {"T": "t", "Z": "z", "Y": "y", "X": "x", "S": "s"}
_BLUE = "3"
_COLOURS = {"red": "f00", "green": "0f0", "blue": "00f", "cyan": "0ff", "magenta": "f0f", "yellow": "ff0"}
_COLOURS |= {"gray": "fff"}


def _channel_dimensions(sizes: dict[str, int]) -> list[str]:
    """A spectrum's bands are channels too. liffile calls channels that are stored in two strides C and C1."""
    return [name for name in sizes if name == _SPECTRUM or name.startswith("C")]


def _places(file: Any) -> list[tuple[Any, dict[str, int]]]:
    """For each series, its image and its place along the dimensions that OME lacks."""
    places = []
    # liffile's own list keeps only one of the images that share a name.
    for element in file.xml_element.iter("Element"):
        if element.find(f"{_DESCRIPTION}/Dimensions/*") is not None:
            image = LifImage(file, element, element.get("Name", ""))
            own = [*_LETTERS, *_channel_dimensions(image.sizes)]
            others = {name: range(size) for name, size in image.sizes.items() if name not in own}
            for at in itertools.product(*others.values()):
                places.append((image, dict(zip(others, at, strict=True))))
    return places


def _step(element: Element, axis: str) -> float | None:
    """A dimension's length runs from its first sample to its last."""
    for stated in element.iterfind(f"{_DESCRIPTION}/Dimensions/*[@DimID='{_DIMENSIONS[axis]}']"):
        if gaps := int(stated.get("NumberOfElements", 1)) - 1:
            return ome.in_our_unit(axis, abs(float(stated.get("Length", 0))) / gaps, stated.get("Unit"))
    return None


def _acquisition(image: Any, place: dict[str, int], stored: list[Element], shape: Shape) -> ome.Acquisition:
    element = image.xml_element
    objective, channels = lif_optics.optics_of(element.find("Data/Image"), len(stored) // shape.s)
    for channel, stated in zip(channels, stored if shape.s == 1 else [], strict=False):
        digits = _COLOURS.get(stated.get("LUTName", "").lower(), "")
        channel.colour = ome.colour_of_hex("".join(2 * digit for digit in digits))
    if _SPECTRUM in image.sizes:
        channels = [replace(channels[0], name=None, colour=None, emission=None) for _ in range(shape.c)]
        if len(stored) == 1:
            for channel, metres in zip(channels, image.coords.get(_SPECTRUM, []), strict=False):
                channel.emission = ome.positive(1e9 * metres)
    if _EXCITATION in image.coords:
        for channel in channels:
            channel.excitation = ome.positive(1e9 * image.coords[_EXCITATION][place.get(_EXCITATION, 0)])
    return ome.Acquisition(
        name=element.get("Name"),
        steps={axis: _step(element, axis) for axis in _DIMENSIONS},
        bits=max(int(stated.get("Resolution", 0)) for stated in stored),
        channels=channels,
        objective=objective,
    )


def _check_block(image: Any, file_size: int) -> None:
    try:
        block = image.memory_block
    except KeyError:
        ends = [other.offset + other.size for other in image.parent.memory_blocks.values()]
        # liffile stops at the first block whose header it cannot read, and no header is longer than this.
        if max(ends, default=file_size) + 256 < file_size:
            raise faults.damaged("a block of samples cannot be found") from None
        raise faults.truncated() from None
    if block.offset + block.size > file_size or block.size < image.nbytes:
        raise faults.truncated()


def read(path: Path, number: int | None, resources: ExitStack) -> Series:
    try:
        file = resources.enter_context(LifFile(path))
    except (ParseError, UnicodeDecodeError) as error:
        if "no element found" in str(error) or "unclosed" in str(error) or "truncated" in str(error):
            raise faults.truncated() from error
        raise
    size = path.stat().st_size
    # The images before the cut are whole, and can be asked for by number.
    if number is None and any(block.offset + block.size > size for block in file.memory_blocks.values()):
        raise faults.truncated()
    warnings: list[str] = []
    image, place = pick(_places(file), number, "other images or tiles", warnings)
    if lifetimes := len(file.xml_element.findall(".//Data/SingleMoleculeDetection[@IsImage='true']")):
        warnings.append(f"its {lifetimes} records of photons' arrival times are not read")
    stored = sorted(
        image.xml_element.findall(f"{_DESCRIPTION}/Channels/*"),
        key=lambda stated: int(stated.get("BytesInc")),
    )
    _check_block(image, size)
    sizes, of_channels = image.sizes, _channel_dimensions(image.sizes)
    lengths = {letter: sizes[name] for name, letter in _LETTERS.items() if name in sizes}
    shape = Shape(c=math.prod(sizes[name] for name in of_channels), **lengths)
    dtype, letters = ome_type(image.dtype), "".join(_LETTERS.get(name, "") for name in sizes)
    # Only `asarray` knows how the rows of a colour picture are padded.
    padded = image.asarray() if image.memory_block.size > image.nbytes and shape.s > 1 else None
    is_bgr = padded is None and shape.s == 3 and stored[0].get("ChannelTag") == _BLUE

    def read_box(box: Box) -> NDArray[Any]:
        # Mapped anew for each box, so that the pages that were read are let go.
        whole = padded
        if whole is None:
            whole = image.memory_block.read_array(image.shape, image.dtype, out="memmap")
        spans = dict(zip("TCZYXS", box, strict=True))
        channel = np.unravel_index(box[1].start, [sizes[name] for name in of_channels]) if of_channels else ()
        at = spans | place | dict(zip(of_channels, channel, strict=True))
        block = in_order(whole[tuple(at[name] for name in sizes)], letters)
        return np.array(block[..., ::-1] if is_bgr else block, dtype)

    header = Header(shape, dtype, ome.describe(_acquisition(image, place, stored, shape)))
    return sections.as_picture(Series(header, read_box, warnings=warnings))
