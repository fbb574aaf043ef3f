"""Zeiss's CZI, through pylibCZIrw. Tiles are stitched, and each scene, view or phase is a series."""

import re
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray
from pylibCZIrw.czi import open_czi

from proxlens._formats import faults, ome, sections
from proxlens._formats.series import Header, Series, Shape, by_planes, pick, stopped_early_warning

# The dimensions that OME lacks, slowest first.
_OF_SERIES = {
    "H": "phases",
    "I": "illuminations",
    "R": "rotations",
    "V": "views",
    "B": "blocks",
    "S": "scenes",
}
_TYPES = {
    "Gray8": "u1",
    "Gray16": "u2",
    "Gray32Float": "f4",
    "Bgr24": "u1",
    "Bgr48": "u2",
    "Bgr96Float": "f4",
}
_DECODED = (0, 4, 5, 6)  # none, JPEG XR, and two forms of Zstandard
_SPARSEST = 1000  # along an axis, its length over what was acquired of it
# ZEN took these words from OME's schema, and has added others.
_MODES = """WideField LaserScanningConfocalMicroscopy SpinningDiskConfocal SlitScanConfocal
    MultiPhotonMicroscopy StructuredIllumination SingleMoleculeImaging TotalInternalReflection
    FluorescenceLifetime SpectralImaging SecondHarmonicGenerationImaging PALM STORM STED TIRF SPIM
    BrightField""".split()
_CONTRASTS = """Brightfield Phase DIC HoffmanModulation ObliqueIllumination PolarizedLight Darkfield
    Fluorescence""".split()
_ILLUMINATIONS = "Transmitted Epifluorescence Oblique NonLinear".split()


class _Tile(NamedTuple):
    place: dict[str, int]
    #: Left, top, right and bottom.
    edges: tuple[int, int, int, int]
    pixel_type: str
    compression: int

    @property
    def plane(self) -> tuple[int, ...]:
        return tuple(self.place.get(axis, 0) for axis in "TCZ")


def _tiles(file: Any) -> list[_Tile]:
    """The file's full-resolution subblocks."""
    tiles = []

    def note(_: int, block: Any) -> bool:
        box = block.logicalRect
        if (block.physicalSize.w, block.physicalSize.h) == (box.w, box.h):
            edges = box.x, box.y, box.x + box.w, box.y + box.h
            tiles.append(
                _Tile(block.coordinate.to_dict(), edges, block.pixelType.name, block.compressionModeRaw)
            )
        return True

    file.enumerate_subblocks(note)
    if not tiles:
        raise faults.not_read("it has no plane that is stored at the image's own resolution")
    return tiles


def _tiles_of_series(tiles: list[_Tile], number: int | None, warnings: list[str]) -> list[_Tile]:
    groups = defaultdict(list)
    for tile in tiles:
        is_colour = tile.pixel_type.startswith("Bgr")
        groups[(is_colour, *(tile.place.get(axis, 0) for axis in _OF_SERIES))].append(tile)
    names = ("grey and colour channels", *_OF_SERIES.values())
    kinds = [name for name, *values in zip(names, *groups, strict=True) if len(set(values)) > 1]
    return groups[pick(sorted(groups), number, ", ".join(kinds), warnings)]


def _word(element: Element, path: str, known: list[str]) -> str | None:
    text = (element.findtext(path) or "").strip()
    if not text:
        return None
    return next((word for word in known if word.lower() == text.lower()), "Other")


def _objective(metadata: Element) -> ome.Objective:
    settings = next(metadata.iterfind("Information/Image/ObjectiveSettings"), Element(""))
    used = [reference.get("Id") for reference in settings.iterfind("ObjectiveRef")]
    lenses = metadata.findall("Information/Instrument/Objectives/Objective")
    lenses = [lens for lens in lenses if not used or lens.get("Id") in used]
    lens = lenses[0] if len(lenses) == 1 else Element("")
    return ome.Objective(
        model=lens.findtext("Manufacturer/Model") or lens.get("Name"),
        na=ome.positive(lens.findtext("LensNA")),
        magnification=ome.positive(lens.findtext("NominalMagnification")),
        immersion=settings.findtext("Medium") or lens.findtext("Immersion"),
        index=ome.positive(settings.findtext("RefractiveIndex") or lens.findtext("ImmersionRefractiveIndex")),
    )


def _channel(metadata: Element, number: int, objective: ome.Objective) -> ome.Channel:
    stated, shown = (
        next(metadata.iterfind(f"{folder}/Channels/Channel[{number + 1}]"), Element(""))
        for folder in ("Information/Image/Dimensions", "DisplaySetting")
    )
    emission = ome.positive(stated.findtext("EmissionWavelength"))
    airy_units = ome.positive(stated.findtext("PinholeSizeAiry"))
    name = stated.get("Name") or shown.get("Name")
    # ZEN calls a confocal's detector of transmitted light epifluorescence, as it does the others.
    is_transmitted = re.match("T[ -]?PMT", name or "")
    return ome.Channel(
        name=name,
        colour=ome.colour_of_hex(shown.findtext("Color") or stated.findtext("Color")),
        emission=emission,
        excitation=ome.positive(stated.findtext("ExcitationWavelength")),
        mode=_word(stated, "AcquisitionMode", _MODES),
        contrast=_word(stated, "ContrastMethod", _CONTRASTS),
        illumination="Transmitted" if is_transmitted else _word(stated, "IlluminationType", _ILLUMINATIONS),
        pinhole=objective.pinhole_of(airy_units, emission) or ome.positive(stated.findtext("PinholeSize")),
    )


def _interval(metadata: Element) -> float | None:
    times = "Information/Image/Dimensions/T/Positions"
    offsets = [float(word) for word in metadata.findtext(f"{times}/List/Offsets", "").split()]
    if len(offsets) > 1:
        return ome.positive(np.median(np.diff(offsets)))
    return ome.positive(metadata.findtext(f"{times}/Interval/Increment"))


def _acquisition(xml: str, channels: list[int]) -> ome.Acquisition:
    metadata = next(ElementTree.fromstring(xml).iterfind("Metadata"), Element(""))
    size = "Scaling/Items/Distance[@Id='{}']/Value"
    steps = {axis: ome.in_our_unit(axis, metadata.findtext(size.format(axis.upper())), "m") for axis in "zyx"}
    objective = _objective(metadata)
    return ome.Acquisition(
        steps=steps | {"t": _interval(metadata)},
        bits=int(ome.positive(metadata.findtext("Information/Image/ComponentBitCount")) or 0) or None,
        channels=[_channel(metadata, number, objective) for number in channels],
        objective=objective,
    )


def _planes(tiles: list[_Tile], warnings: list[str]) -> tuple[list[int], list[int], list[int]]:
    """The file's numbers for the times, the channels and the depths that are read."""
    planes = {tile.plane for tile in tiles}
    times, channels, depths = (sorted(set(along)) for along in zip(*planes, strict=True))
    if depths[-1] - depths[0] > _SPARSEST * len(depths):
        raise faults.damaged("its directory scatters its planes")
    depths = list(range(depths[0], depths[-1] + 1))
    first, last = ({plane[1:] for plane in planes if plane[0] == time} for time in (times[0], times[-1]))
    if last < first:
        warnings.append(stopped_early_warning(len(times) - 1, len(times)))
        times.pop()
    wanted = len(times) * len(channels) * len(depths)
    if absent := wanted - sum(plane[0] <= times[-1] for plane in planes):
        warnings.append(f"{absent} of its {wanted} planes were never acquired, and are read as zeros")
    return times, channels, depths


def _format_error(error: RuntimeError, part: str) -> faults.FormatError:
    is_cut = "not enough data" in str(error).lower()
    return faults.truncated() if is_cut else faults.damaged(f"{part} cannot be read")


def read(path: Path, number: int | None, resources: ExitStack) -> Series:
    try:
        file = resources.enter_context(open_czi(str(path)))
        xml = file.raw_metadata
    except RuntimeError as error:
        raise _format_error(error, "its directory or its metadata") from error
    warnings: list[str] = []
    tiles = _tiles_of_series(_tiles(file), number, warnings)
    types = {tile.plane[1]: tile.pixel_type for tile in tiles}
    if unknown := set(types.values()) - set(_TYPES):
        raise faults.not_read(f"its pixels are {min(unknown)}")
    dtype = np.result_type(*(_TYPES[name] for name in types.values()))
    times, channels, depths = _planes(tiles, warnings)
    left, top, right, bottom = (
        outermost(tile.edges[side] for tile in tiles) for side, outermost in enumerate((min, min, max, max))
    )
    covered = sum((x1 - x0) * (y1 - y0) for x0, y0, x1, y1 in (tile.edges for tile in tiles))
    if (right - left) * (bottom - top) > _SPARSEST**2 * covered:
        raise faults.damaged("its directory scatters its tiles")
    place = tiles[0].place

    def plane(t: int, c: int, z: int, rows: slice, columns: slice) -> NDArray[Any]:
        roi = left + columns.start, top + rows.start, columns.stop - columns.start, rows.stop - rows.start
        at = place | {"T": times[t], "C": channels[c], "Z": depths[z]}
        try:
            bgr: NDArray[Any] = file.read(roi, plane=at, scene=place.get("S"), pixel_type=types[channels[c]])
        except RuntimeError as error:
            if others := {tile.compression for tile in tiles} - set(_DECODED):
                cause = f"there is no decoder for its compression, number {min(others)}; export it from ZEN"
                raise faults.not_read(cause) from error
            raise _format_error(error, "a plane") from error
        return bgr[..., ::-1].astype(dtype)

    samples = 3 if tiles[0].pixel_type.startswith("Bgr") else 1
    shape = Shape(len(times), len(channels), len(depths), bottom - top, right - left, samples)
    header = Header(shape, dtype, ome.describe(_acquisition(xml, channels)))
    return sections.as_picture(Series(header, by_planes(plane), warnings=warnings))
