"""OME-Zarr up to 0.5, through zarr: an image, a plate, a well, or a collection of bioformats2raw's."""

import itertools
import math
import os
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import zarr
from numpy.typing import NDArray

from proxlens._formats import faults, ome
from proxlens._formats.series import Box, Header, Series, Shape, in_order, ome_type, pick

XML_PATH = "OME/METADATA.ome.xml"
AXIS_TYPES = {"t": "time", "c": "channel", "z": "space", "y": "space", "x": "space"}
_VERSIONS = ("0.1", "0.2", "0.3", "0.4", "0.5")


def _attributes(group: Any) -> dict[str, Any]:
    """The group's OME attributes, which version 0.5 moved under the key "ome"."""
    attributes: dict[str, Any] = group.attrs.get("ome", group.attrs.asdict())
    return attributes


def _member(group: Any, path: str) -> Any:
    try:
        return group[path] if path else group
    except KeyError:
        raise faults.damaged("a part that its metadata lists is missing") from None
    except ValueError as error:
        if "codec" in str(error).lower():
            raise faults.not_read("there is no decoder for its compression") from error
        raise


def _image_paths(root: Any) -> tuple[list[str], str]:
    """The images' paths in OME-XML order, and a description of their kind."""
    own = _attributes(root)
    _check_version(own)
    kinds = "wells or fields" if "plate" in own or "well" in own else "other images"
    if "multiscales" in own:
        return [""], kinds
    if "OME" in root and "series" in _attributes(root["OME"]):
        return _attributes(root["OME"])["series"], kinds
    if "plate" in own or "well" in own:
        wells = [well["path"] for well in own["plate"]["wells"]] if "plate" in own else [""]
        fields = ((well, _attributes(_member(root, well))["well"]["images"]) for well in wells)
        return [f"{well}/{field['path']}".lstrip("/") for well, listed in fields for field in listed], kinds
    if "bioformats2raw.layout" in own:
        return list(itertools.takewhile(root.__contains__, map(str, itertools.count()))), kinds
    raise faults.not_read("it is a Zarr group with no OME-Zarr image")


def _letters(axes: list[dict[str, Any]]) -> list[str]:
    """For each axis t, c, z, y or x; or nothing, for one that OME lacks."""
    names = [str(axis["name"]).lower() for axis in axes]
    types = [axis.get("type") or AXIS_TYPES.get(name) for axis, name in zip(axes, names, strict=True)]
    in_space = [name for name, kind in zip(names, types, strict=True) if kind == "space"]
    if not 2 <= len(in_space) <= 3 or types.count("time") > 1 or types.count("channel") > 1:
        raise faults.not_read(f"its axes are {', '.join(names)}, which OME-Zarr does not allow")
    named = len(set(in_space) & set("zyx")) == len(in_space)
    spatial = iter(in_space if named else "zyx"[-len(in_space) :])
    return [
        next(spatial) if kind == "space" else {"time": "t", "channel": "c"}.get(kind or "", "")
        for kind in types
    ]


def _check_version(attributes: dict[str, Any]) -> None:
    version = str(attributes.get("version") or _VERSIONS[-1])
    if version[:3] not in _VERSIONS:
        raise faults.not_read(
            f"it is OME-Zarr {version[:12]}, and the latest that is read is {_VERSIONS[-1]}"
        )


def _axes(pyramid: dict[str, Any]) -> list[dict[str, Any]]:
    _check_version(pyramid)
    return [{"name": axis} if isinstance(axis, str) else axis for axis in pyramid.get("axes", "tczyx")]


def _steps(pyramid: dict[str, Any], axes: list[dict[str, Any]]) -> dict[str, float | None]:
    scale = np.ones(len(axes))
    for owner in (pyramid["datasets"][0], pyramid):
        for transformation in owner.get("coordinateTransformations", []):
            if transformation["type"] == "scale":
                scale = scale * transformation.get("scale", np.nan)
    return {
        letter: ome.in_our_unit(letter, abs(size), axis.get("unit"))
        for letter, size, axis in zip(_letters(axes), scale, axes, strict=True)
        if letter not in ("", "c")
    }


def _document(path: Path, number: int, channels: int) -> tuple[Element, int]:
    """The store's OME-XML, if it has any that fits; and how many of the array's channels make a pixel."""
    xml = path / XML_PATH
    document = ome.cut_out(xml.read_bytes(), number) if xml.is_file() else None
    if document is None or ome.pixels_of(document).get("SizeC") != str(channels):
        return ome.describe(ome.Acquisition()), 1
    counts = [channel.get("SamplesPerPixel") for channel in ome.pixels_of(document).findall("Channel")]
    return document, next((n for n in (2, 3, 4) if counts and counts == [str(n)] * (channels // n)), 1)


def _absent_chunks(path: Path, array: Any) -> list[str]:
    """Zarr may leave out a blank chunk, so one that a copy has lost cannot be told from it."""
    wanted = math.prod(
        -(-n // side) for n, side in zip(array.shape, array.shards or array.chunks, strict=True)
    )
    names = (name for _, _, own in os.walk(path / array.path) for name in own)
    absent = wanted - sum(name[0] in "0123456789c" for name in names)
    return [f"{absent} of its {wanted} chunks are not stored, and are read as blank"] if absent > 0 else []


def read(path: Path, number: int | None, resources: ExitStack) -> Series:
    root = zarr.open(resources.enter_context(zarr.storage.LocalStore(path, read_only=True)), mode="r")
    if isinstance(root, zarr.Array):
        raise faults.not_read("it is a Zarr array with no OME-Zarr metadata")
    paths, kinds = _image_paths(root)
    places = []
    for image, group in enumerate(_member(root, image_path) for image_path in paths):
        for pyramid in _attributes(group)["multiscales"]:
            axes = _axes(pyramid)
            others = [i for i, letter in enumerate(_letters(axes)) if not letter]
            lengths = _member(group, pyramid["datasets"][0]["path"]).shape if others else ()
            for at in np.ndindex(*(lengths[i] for i in others)):
                places.append((image, group, pyramid, axes, dict(zip(others, at, strict=True))))
            kinds += "".join(f", steps along {axes[i]['name']}" for i in others if image == 0)
    warnings: list[str] = []
    image, group, pyramid, axes, place = pick(places, number, kinds, warnings)
    if "labels" in group:
        warnings.append("its label images are not read")

    array, letters = _member(group, pyramid["datasets"][0]["path"]), _letters(axes)
    if array.ndim != len(letters):
        raise faults.damaged(f"it names {len(letters)} axes, and its array has {array.ndim}")
    shape, stored = (
        Shape(**{letter: length for letter, length in zip(letters, lengths, strict=True) if letter})
        for lengths in (array.shape, array.chunks)
    )
    warnings += _absent_chunks(path, array)
    document, samples = _document(path, image, shape.c)
    shape, dtype = shape._replace(c=shape.c // samples, s=samples), ome_type(array.dtype)
    shown = _attributes(group).get("omero", {}).get("channels", [])
    shown = [ome.Channel(own.get("label"), ome.colour_of_hex(own.get("color"))) for own in shown]
    is_described = bool(ome.pixels_of(document).findall("Channel"))
    ome.state(document, _steps(pyramid, axes), shown if len(shown) == shape.c and not is_described else [])

    def read_box(box: Box) -> NDArray[Any]:
        spans = dict(zip("tczyx", box, strict=False))
        spans["c"] = slice(box[1].start * samples, box[1].stop * samples)
        block = array[tuple(spans[letter] if letter else place[i] for i, letter in enumerate(letters))]
        return in_order(block, "".join(letters).replace("c", "s")).astype(dtype, copy=False)

    ours: Any = root.attrs.get("proxlens", {})
    return Series(Header(shape, dtype, document, str(ours.get("record", ""))), read_box, stored, warnings)
