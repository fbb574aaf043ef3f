"""OME-XML of one image: made from what a vendor's file states, or cut from a document of several."""

import math
import re
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from proxlens import _core
from proxlens._formats.series import Header

Colour = tuple[int, int, int]

_SCHEMA = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
_SECONDS = {"ns": 1e-9, "µs": 1e-6, "us": 1e-6, "ms": 1e-3, "s": 1, "min": 60, "h": 3600, "d": 86400}
_SECONDS |= {"nanosecond": 1e-9, "microsecond": 1e-6, "millisecond": 1e-3, "second": 1}
_SECONDS |= {"minute": 60, "hour": 3600, "day": 86400}
_IMMERSIONS = {"oil": "Oil", "wat": "Water", "gly": "Glycerol", "air": "Air", "dry": "Air", "mul": "Multi"}
_CHANNEL_WORDS = {"mode": "AcquisitionMode", "contrast": "ContrastMethod", "illumination": "IlluminationType"}
# What describes the acquisition. Notes and annotations are full of paths.
_KEPT = {
    "Image": ("AcquisitionDate", "InstrumentRef", "ObjectiveSettings", "ImagingEnvironment", "Pixels"),
    "Pixels": ("Channel", "Plane"),
}


@dataclass
class Channel:
    """Wavelengths are in nm. `mode`, `contrast` and `illumination` are words of OME's schema."""

    name: str | None = None
    colour: Colour | None = None
    emission: float | None = None
    excitation: float | None = None
    mode: str | None = None
    contrast: str | None = None
    illumination: str | None = None
    #: The pinhole's diameter in µm, in the objective's image plane.
    pinhole: float | None = None


@dataclass
class Objective:
    model: str | None = None
    na: float | None = None
    magnification: float | None = None
    #: In any vendor's words.
    immersion: str | None = None
    index: float | None = None

    def pinhole_of(self, airy_units: float | None, wavelength: float | None) -> float | None:
        """A scan head magnifies further, by a factor that no file states, so Airy units are the guide."""
        if not (airy_units and wavelength and self.na):
            return None
        return airy_units * 1.22e-3 * wavelength / self.na * (self.magnification or 1)


@dataclass
class Acquisition:
    name: str | None = None
    #: By axis: in µm along z, y and x, and in seconds along t.
    steps: dict[str, float | None] = field(default_factory=dict)
    bits: int | None = None
    channels: Sequence[Channel] = ()
    objective: Objective = field(default_factory=Objective)


def positive(value: Any) -> float | None:
    """Files write 0, -1, NaN or nothing for what they do not know."""
    try:
        number = float(value)
    except (TypeError, ValueError):
        return None
    return number if 0 < number < math.inf else None


def in_our_unit(axis: str, length: Any, unit: Any) -> float | None:
    """Converts a length to seconds along t, and otherwise to µm."""
    scale = _SECONDS.get(str(unit), 0) if axis == "t" else _core.microns_in(str(unit))
    return positive((positive(length) or 0) * scale)


def colour_of_hex(text: Any) -> Colour | None:
    """From RRGGBB or AARRGGBB, with or without #."""
    found = re.fullmatch(r"#?(?:[0-9a-f]{2})?([0-9a-f]{6})", str(text).strip().lower())
    if not found:
        return None
    red, green, blue = bytes.fromhex(found[1])
    return red, green, blue


def _stated(**attributes: Any) -> dict[str, str]:
    return {
        key: f"{value:.12g}" if isinstance(value, float) else re.sub(r"[\x00-\x1f]", " ", str(value)).strip()
        for key, value in attributes.items()
        if value is not None and value != ""
    }


def _without_folders(name: str | None) -> str | None:
    return re.split(r"[/\\]", name)[-1] if name else None


def _channel_attributes(channel: Channel) -> dict[str, str]:
    return _stated(
        Name=channel.name,
        Color=channel.colour and int.from_bytes([*channel.colour, 255], "big", signed=True),
        EmissionWavelength=channel.emission,
        ExcitationWavelength=channel.excitation,
        **{key: getattr(channel, name) for name, key in _CHANNEL_WORDS.items()},
        PinholeSize=channel.pinhole,
    )


def describe(acquisition: Acquisition) -> Element:
    root, image = Element("OME"), Element("Image", _stated(Name=_without_folders(acquisition.name)))
    objective = acquisition.objective
    if objective != Objective():
        immersion = _IMMERSIONS.get((objective.immersion or "").strip().lower()[:3])
        lens = _stated(
            Model=objective.model,
            LensNA=objective.na,
            NominalMagnification=objective.magnification,
            Immersion=immersion,
        )
        SubElement(SubElement(root, "Instrument", ID="Instrument:0"), "Objective", lens, ID="Objective:0")
        SubElement(image, "InstrumentRef", ID="Instrument:0")
        SubElement(image, "ObjectiveSettings", _stated(RefractiveIndex=objective.index), ID="Objective:0")
    root.append(image)
    SubElement(image, "Pixels", _stated(SignificantBits=acquisition.bits))
    state(root, acquisition.steps, acquisition.channels)
    return root


def state(root: Element, steps: Mapping[str, float | None], channels: Sequence[Channel]) -> None:
    """Writes the spacing and the channels into the document, overriding what it had."""
    pixels = pixels_of(root)
    for axis, step in steps.items():
        if step:
            key, unit = _step_key(axis)
            pixels.attrib |= _stated(**{key: float(step), f"{key}Unit": unit})
    for number, channel in enumerate(channels):
        if number == len(pixels.findall("Channel")):
            pixels.insert(number, Element("Channel"))
        pixels.findall("Channel")[number].attrib |= _channel_attributes(channel)


def cut_out(xml: str | bytes, number: int) -> Element | None:
    """The document of that image alone, with its instrument."""
    whole = ElementTree.fromstring(xml)
    for element in whole.iter():
        element.tag = element.tag.rpartition("}")[2]
    images = whole.findall("Image")
    if number >= len(images) or images[number].find("Pixels") is None:
        return None
    image, root = images[number], Element("OME")
    image.attrib = _stated(Name=_without_folders(image.get("Name")))
    reference = image.find("InstrumentRef")
    root.extend(
        i for i in whole.findall("Instrument") if reference is None or i.get("ID") == reference.get("ID")
    )
    root.append(image)
    # Light sources had another form before 2016.
    dropped = ["AnnotationRef"] + ["LightSource", "LightSourceSettings"] * bool(root.findall("*/LightSource"))
    for parent in list(root.iter()):
        kept = _KEPT.get(parent.tag)
        parent[:] = [child for child in parent if (child.tag in kept if kept else child.tag not in dropped)]
    return root


def pixels_of(root: Element) -> Element:
    return root.findall("Image/Pixels")[0]


def _step_key(axis: str) -> tuple[str, str]:
    return ("TimeIncrement", "s") if axis == "t" else (f"PhysicalSize{axis.upper()}", "µm")


def steps_of(root: Element) -> dict[str, float]:
    """The sample spacing of each axis that has one, in the units of `Acquisition.steps`."""
    pixels, steps = pixels_of(root), {}
    for axis in "tzyx":
        key, usual = _step_key(axis)
        if step := in_our_unit(axis, pixels.get(key), pixels.get(f"{key}Unit", usual)):
            steps[axis] = step
    return steps


def channels_of(root: Element, count: int) -> list[Channel]:
    """The channels' names, colours and imaging modes. `_core.optics_of` reads the numbers."""
    elements = pixels_of(root).findall("Channel")
    channels = []
    for element in elements if len(elements) == count else [Element("Channel")] * count:
        rgba = element.get("Color", "")
        colour = colour_of_hex(f"{int(rgba) >> 8 & 0xFFFFFF:06x}") if rgba.lstrip("-").isdigit() else None
        words: dict[str, Any] = {name: element.get(key) for name, key in _CHANNEL_WORDS.items()}
        channels.append(Channel(element.get("Name"), colour, **words))
    return channels


def text_of(header: Header, in_tiff: bool = False) -> str:
    """The whole document, for planes in the order t, c, z."""
    root, shape = deepcopy(header.ome), header.shape
    root.attrib = {"xmlns": _SCHEMA, "Creator": "proxlens"}
    root.findall("Image")[0].set("ID", "Image:0")
    pixels = pixels_of(root)
    pixels.attrib |= _stated(
        ID="Pixels:0",
        DimensionOrder="XYZCT",
        Type={"float32": "float", "float64": "double"}.get(header.dtype.name, header.dtype.name),
        BigEndian="false",
        Interleaved="true" if shape.s > 1 else "false",
        SizeX=shape.x,
        SizeY=shape.y,
        SizeZ=shape.z,
        SizeC=shape.c * shape.s,
        SizeT=shape.t,
    )
    if (positive(pixels.get("SignificantBits")) or math.inf) > 8 * header.dtype.itemsize:
        pixels.attrib.pop("SignificantBits", None)
    channels = pixels.findall("Channel")
    if len(channels) != shape.c:
        channels = [Element("Channel") for _ in range(shape.c)]
    for number, channel in enumerate(channels):
        channel.attrib |= _stated(ID=f"Channel:0:{number}", SamplesPerPixel=shape.s)
    planes = _stated(IFD=0, PlaneCount=shape.t * shape.c * shape.z)
    pixels[:] = [
        *channels,
        Element("TiffData", planes) if in_tiff else Element("MetadataOnly"),
        *pixels.findall("Plane"),
    ]
    return '<?xml version="1.0" encoding="UTF-8"?>' + ElementTree.tostring(root, encoding="unicode")
