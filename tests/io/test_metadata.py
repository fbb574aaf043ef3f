"""What a file says beside its samples is understood, and handed on."""

import itertools
import zlib
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from file_samples import COPY, assert_same, load, noise, ome, png, ramp, save, written
from PIL import Image, ImageCms

PHOTO, GPS = 0x8769, 0x8825
GREY = {"photometric": "minisblack"}


@pytest.mark.parametrize(("source", "out"), list(itertools.product(["jpg", "png", "tif"], repeat=2)))
def test_a_photograph_keeps_its_tags(cli, source, out):
    tags = {
        271: "Maker",
        315: "Author",
        PHOTO: {33434: 0.125, 34855: 800},
        GPS: {1: "N", 2: (48.0, 8.0, 30.5)},
    }
    (exif := Image.Exif()).update(tags)
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    Image.fromarray(ramp()).save(f"in.{source}", exif=exif.tobytes(), icc_profile=profile, dpi=(300, 150))
    cli("denoise", f"in.{source}", "-o", f"out.{out}", *COPY)
    with Image.open(f"out.{out}") as result:
        kept = result.getexif()
        assert {tag: kept.get_ifd(tag) if tag in (PHOTO, GPS) else kept[tag] for tag in tags} == tags
        assert result.info["icc_profile"] == profile
        assert [float(dots) for dots in result.info["dpi"]] == pytest.approx([300, 150], abs=0.02)


def test_exif_too_long_for_jpeg_loses_its_longest_tag(cli):
    (exif := Image.Exif()).update({271: "Maker", 33432: "c" * 70000})
    cli("denoise", save("in.png", ramp(), exif=exif), "-o", "out.jpg", *COPY)
    assert dict(Image.open("out.jpg").getexif()) == {271: "Maker"}


def test_png_keeps_its_gamma_unapplied(cli):
    cli("denoise", written("in.png", png(2, 1, 8, 0, [b"ab"], gAMA=b"\0\1\x86\xa0")), "-o", "out.png", *COPY)
    assert (Image.open("out.png").info["gamma"], load("out.png").tolist()) == (1, [[97, 98]])


def test_premultiplied_alpha_stays_so(cli):
    cli("denoise", save("in.tif", noise((5, 7, 4)), extrasamples=["assocalpha"]), "-o", "out.tif", *COPY)
    assert tifffile.TiffFile("out.tif").pages[0].extrasamples == (1,)


def test_imagej(cli):
    pixels, notes = noise((2, 3, 2, 5, 7), "u2"), {"spacing": 0.5, "unit": "um", "finterval": 2.5}
    save(
        "in.tif",
        pixels,
        imagej=True,
        resolution=(1 / 0.065, 8),
        metadata={"axes": "TZCYX", "max": 900} | notes,
    )
    cli("denoise", "in.tif", "-o", "out.tif", "--depth", 8, *COPY)
    with tifffile.TiffFile("out.tif") as tiff:
        assert tiff.series[0].axes == "TZCYX"
        assert tiff.pages[0].tags["XResolution"].value == (200, 13)
        assert notes.items() <= tiff.imagej_metadata.items()
        assert "max" not in tiff.imagej_metadata

    cli("denoise", "in.tif", "-o", "out.ome.tif", *COPY)
    with tifffile.TiffFile("out.ome.tif") as tiff:
        assert_same(tiff.asarray(), pixels)
        said = tifffile.xml2dict(tiff.ome_metadata)["OME"]["Image"]["Pixels"]
    keys = ["PhysicalSizeX", "PhysicalSizeY", "PhysicalSizeZ", "TimeIncrement"]
    assert [said[key] for key in keys] == pytest.approx([0.065, 0.125, 0.5, 2.5])


def test_ome(cli):
    names, sizes = (
        ['<a b="c">', "µ & 像"],
        {"PhysicalSizeZ": 500, "PhysicalSizeZUnit": "nm", "TimeIncrement": 3},
    )
    pixels, metadata = noise((2, 3, 5, 7), "f4"), {"axes": "CZYX", "Channel": {"Name": ["0", "1"]}} | sizes
    save("in.ome.tif", pixels, metadata=metadata, **GREY)
    root = ElementTree.fromstring(tifffile.tiffcomment("in.ome.tif"))
    for channel, name in zip(root.findall(".//{*}Channel"), names, strict=True):
        channel.set("Name", name)
    tifffile.tiffcomment("in.ome.tif", ElementTree.tostring(root, "utf-8"))

    cli("denoise", "in.ome.tif", "-o", "out.tif", *COPY)
    with tifffile.TiffFile("out.tif") as tiff:
        assert tiff.series[0].axes == "CZYX"
        assert_same(tiff.asarray(), pixels)
        said = tifffile.xml2dict(tiff.ome_metadata)["OME"]["Image"]["Pixels"]
    assert sizes.items() <= said.items()
    assert [channel["Name"] for channel in said["Channel"]] == names


def test_odd_names_in_ome_are_not_handed_on(cli):
    description = ome('SizeZ="1"', '<Channel Name="µ" Sizeµ="1"/>').encode("latin-1")
    cli("denoise", save("in.tif", noise((5, 7)), description=description), "-o", "out.tif", *COPY)
    channel = ElementTree.fromstring(tifffile.tiffcomment("out.tif")).find(".//{*}Channel")
    assert channel.attrib == {"ID": "Channel:0:0", "SamplesPerPixel": "1", "Name": "µ"}


def test_axes_from_the_command_reach_a_tiff(cli):
    cli("denoise", save("in.npy", noise((2, 5, 7))), "-o", "out.tif", "--axes", "tyx", *COPY)
    assert tifffile.TiffFile("out.tif").series[0].axes == "TYX"


@pytest.mark.parametrize("kind", [fits.ImageHDU, fits.CompImageHDU])
def test_fits_keeps_its_cards_and_other_hdus(cli, kind):
    cards = {"CRVAL1": 250.42183333333, "NOTE": "it's long " * 12 + ".", "HIERARCH DET GAIN": 1.5, "ZD": 31.0}
    (image := kind(noise((5, 7), "u2"), name="SCI")).header.update(cards, DATAMAX=65535)
    table = fits.BinTableHDU(np.array([(1.5,)], [("flux", "f4")]), name="STARS")
    fits.HDUList([fits.PrimaryHDU(), table, image, fits.ImageHDU(noise((5, 7)))]).writeto(
        "in.fits", checksum=True
    )
    cli("denoise", "in.fits", "-o", "out.fits", *COPY)

    with fits.open("out.fits", disable_image_compression=True) as units:
        units.verify("exception")
        assert all(unit.verify_checksum() for unit in units)
        assert {key: units["SCI"].header[key] for key in cards} == cards
        assert not {"DATAMAX", "ZIMAGE", "TFIELDS"} & set(units["SCI"].header)
        assert_same(units["SCI"].data, image.data)
        assert units["STARS"].data["flux"] == [1.5]
        assert zlib.crc32(units[3].data) == zlib.crc32(noise((5, 7)))


@pytest.mark.parametrize("suffix", ["png", "jpg", "tif", "fits", "pgm"])
def test_the_command_is_recorded_and_stays_text(cli, suffix):
    source = save("é\n9 9 END.png", noise((5, 7)))
    cli("denoise", source, "-o", f"out.{suffix}", *COPY)
    assert load(f"out.{suffix}").shape == (5, 7)
    content = Path(f"out.{suffix}").read_bytes()
    assert b"proxlens denoise" in content
    assert b"\n9 9" not in content
