"""The objective and the channels, from the hardware settings that Leica attaches to an image."""

import re
from dataclasses import replace
from xml.etree.ElementTree import Element

from proxlens._formats import ome

_CONFOCAL, _CAMERA = "ATLConfocalSettingDefinition", "ATLCameraSettingDefinition"
_CONTRASTS = {"BF": "Brightfield", "PH": "Phase", "DIC": "DIC", "DF": "Darkfield", "POL": "PolarizedLight"}
_AIRY_WAVELENGTH = 580.0  # in nm: what Airy units refer to, unless the file says otherwise
_TRANSMITTED = ome.Channel(mode="BrightField", contrast="Brightfield", illumination="Transmitted")


def _from_records(hardware: Element) -> Element:
    """LAS AF's list of records, in the form that LAS X gives to the same facts."""
    records = {
        record.get("Identifier") or record.get("Attribute"): record.get("Variant", "")
        for record in (*hardware.iter("ScannerSettingRecord"), *hardware.iter("FilterSettingRecord"))
    }
    name = records.get("Objective", "")
    magnification, immersion = re.search(r"([\d.]+) ?x", name), re.search("OIL|WATER|GLYC|DRY", name)
    return Element(
        _CONFOCAL if "dblPinhole" in records else "",
        ObjectiveName=name,
        Magnification=magnification[1] if magnification else "",
        Immersion=immersion[0] if immersion else "",
        NumericalAperture=records.get("NumericalAperture", ""),
        RefractionIndex=records.get("RefractionIndex", ""),
        PinholeAiry=records.get("dblPinholeAiry", ""),
    )


def _scan_channel(setting: Element, objective: ome.Objective) -> ome.Channel:
    """What all the detectors of a scan share."""
    wavelength = ome.positive(setting.get("EmissionWavelengthForPinholeAiryCalculation"))
    pinhole = objective.pinhole_of(ome.positive(setting.get("PinholeAiry")), wavelength or _AIRY_WAVELENGTH)
    mode = "STED" if setting.get("IsSTEDActive") == "1" else "LaserScanningConfocalMicroscopy"
    return ome.Channel(mode=mode, pinhole=pinhole)


def _detector_channel(
    detector: Element, setting: Element, main: Element, objective: ome.Objective
) -> ome.Channel:
    if detector.get("ScanType") == "TLD":
        return replace(_TRANSMITTED)
    channel = _scan_channel(setting if setting.get("PinholeAiry") else main, objective)
    bands = [*setting.iter("MultiBand"), *main.iter("MultiBand")]
    band = next((band for band in bands if band.get("Channel") == detector.get("Channel")), Element(""))
    channel.name = band.get("DyeName", "").removeprefix("Leica/")
    low, high = ome.positive(band.get("LeftWorld")), ome.positive(band.get("RightWorld"))
    if low and high:
        channel.emission = (low + high) / 2
    lit = [line for line in setting.iter("LaserLineSetting") if ome.positive(line.get("IntensityDev"))]
    lines = [wavelength for line in lit if (wavelength := ome.positive(line.get("LaserLine")))]
    # Of several lines, the nearest below the band excites its dye. Only two photons excite from beyond it.
    channel.excitation = max((line for line in lines if line < (channel.emission or 0)), default=None)
    if lines and min(lines) > max(high or 0, 680):
        channel.mode, channel.excitation = "MultiPhotonMicroscopy", min(lines)
    return channel


def _camera_channel(stated: Element) -> ome.Channel:
    name = stated.get("UserDefName") or stated.get("FluoCubeName")
    method = stated.get("ContrastingMethodName", "")
    if method.startswith("TL"):
        return replace(_TRANSMITTED, name=name, contrast=_CONTRASTS.get(method[3:], "Other"))
    emission = ome.positive(stated.get("EmissionWavelength"))
    return ome.Channel(name=name, emission=emission, mode="WideField" if method == "FLUO" else None)


def optics_of(image: Element, count: int) -> tuple[ome.Objective, list[ome.Channel]]:
    """`image` is a Data/Image with so many channels. Settings that list another number tell none apart."""
    attachments = [part for part in image.findall("Attachment") if "HardwareSetting" in part.get("Name", "")]
    hardware = attachments[0] if attachments else Element("")
    main = next((part for part in hardware if part.tag in (_CONFOCAL, _CAMERA)), None)
    main = _from_records(hardware) if main is None else main
    objective = ome.Objective(
        model=" ".join(main.get("ObjectiveName", "").split()) or None,
        na=ome.positive(main.get("NumericalAperture")),
        magnification=ome.positive(main.get("Magnification")),
        immersion=main.get("Immersion") or None,
        index=ome.positive(main.get("RefractionIndex")),
    )
    scans = hardware.findall(f".//LDM_Block_Sequential_List/{_CONFOCAL}") or [main]
    channels = [_camera_channel(stated) for stated in main.iter("WideFieldChannelInfo")] or [
        _detector_channel(detector, scan, main, objective)
        for scan in scans
        for detector in scan.iterfind("DetectorList/Detector[@IsActive='1']")
    ]
    if len(channels) != count:
        channels = [
            _scan_channel(main, objective) if main.tag == _CONFOCAL else ome.Channel() for _ in range(count)
        ]
    return objective, channels
