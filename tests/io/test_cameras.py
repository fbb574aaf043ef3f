"""Raw files, HEIC and AVIF, and the marks that photographers put on their pictures."""

import struct
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from file_samples import COPY, assert_same, load, ramp, save, written
from PIL import Image, IptcImagePlugin

XYZ_TO_SRGB = np.array([[3.2406, -1.5372, -0.4986], [-0.9689, 1.8758, 0.0415], [0.0557, -0.2040, 1.0570]])
BLACK, WHITE = 256, 4095


def dng(name, light, neutral=(0.5, 1, 0.8), orientation=1, more=(), noise=0):
    """A 12-bit camera whose primaries are sRGB's, and which sees white as `neutral`."""
    rows, columns = np.indices(light.shape[:2])
    colour = rows % 2 + columns % 2
    mosaic = BLACK + (WHITE - BLACK) * (light * neutral)[rows, columns, colour].clip(0, 1)
    mosaic += np.random.default_rng(0).normal(0, noise, mosaic.shape)

    def fractions(values):
        return [n for value in np.ravel(values) for n in (round(10000 * value), 10000)]

    tags = [
        (271, "s", 0, "Maker"),
        (272, "s", 0, "Model"),
        (274, "H", 1, orientation),
        (33421, "H", 2, (2, 2)),
        (33422, "B", 4, (0, 1, 1, 2)),
        (50706, "B", 4, (1, 4, 0, 0)),
        (50714, "H", 1, BLACK),
        (50717, "H", 1, WHITE),
        (50721, "2i", 9, fractions(XYZ_TO_SRGB)),
        (50728, "2I", 3, fractions(neutral)),
        (50778, "H", 1, 21),
        *more,
    ]
    tifffile.imwrite(name, mosaic.round().astype(np.uint16), photometric="cfa", extratags=tags, metadata=None)
    return name


def test_a_raw_file_comes_out_balanced_upright_and_in_srgb(cli):
    light = np.zeros((64, 96, 3)) + [0.4, 0.2, 0.1]
    light[:, 48:] = 0.18
    cli("denoise", dng("in.dng", light, orientation=6), "-o", "out.tif", *COPY)
    picture = load("out.tif") / 65535
    assert picture.shape == (96, 64, 3)
    for found, wanted in ((picture[20, 30], light[0, 0]), (picture[70, 30], light[0, -1])):
        assert found == pytest.approx(1.055 * wanted ** (1 / 2.4) - 0.055, abs=0.01)
    with tifffile.TiffFile("out.tif") as tiff:
        assert tiff.pages[0].tags["Model"].value == "Model"


def test_a_raw_file_is_deblurred_in_linear_light(cli):
    edge = np.where(np.arange(96) < 48, 0.03, 0.5)
    blurred = np.convolve(np.pad(edge, 4, "edge"), np.ones(9) / 9, "valid")
    np.save("psf.npy", np.ones((1, 9)))
    name = dng("in.dng", np.zeros((64, 96, 3)) + blurred[:, None])
    cli("deblur", name, "--psf", "psf.npy", "--lambda", 0.002, "-o", "out.png")
    found = load("out.png")[32, :, 1] / 65535
    away = abs(np.arange(96) - 47.5) > 2
    assert found[away] == pytest.approx((1.055 * edge ** (1 / 2.4) - 0.055)[away], abs=0.04)


def test_noise_below_black_does_not_lift_a_raw_shadow(cli):
    cli("denoise", dng("in.dng", np.full((128, 192, 3), 0.004), noise=30), "-o", "out.tif")
    level = 1.055 * 0.004 ** (1 / 2.4) - 0.055
    assert load("out.tif").mean((0, 1)) / 65535 == pytest.approx([level] * 3, rel=0.15)


def test_a_clipped_raw_highlight_is_white(cli):
    cli("denoise", dng("in.dng", np.full((64, 96, 3), 3.0)), "-o", "out.png", "--depth", 8, *COPY)
    assert load("out.png").min() == 255


def test_half_a_raw_file_is_refused(cli):
    content = Path(dng("in.dng", np.full((64, 96, 3), 0.2))).read_bytes()
    assert "truncated" in cli("info", written("cut.dng", content[:7000]), status=1).stderr


@pytest.mark.parametrize(("bits", "white"), [(8, 255), (10, 65535)])
def test_avif(cli, bits, white):
    pixels = ramp() if bits == 8 else 4 * ramp().astype(np.uint16)
    content = imagecodecs.avif_encode(pixels, level=100, bitspersample=bits, pixelformat="yuv444")
    cli("denoise", written("in.avif", content), "-o", "out.png", *COPY)
    assert load("out.png") / white == pytest.approx(pixels / (2**bits - 1), abs=0.01)
    cli("info", written("cut.avif", content[:-100]), status=1)


def test_heic(cli):
    cli("denoise", Path(__file__).parent / "ramp.heic", "-o", "out/", *COPY)
    assert abs(load("out/ramp.png").astype(int) - ramp(64, 64)).mean() < 3


XMP = (
    b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
    b'<rdf:Description xmlns:xmp="http://ns.adobe.com/xap/1.0/" xmp:Rating="3"/></rdf:RDF></x:xmpmeta>'
)


@pytest.mark.parametrize("between", [".jpg", ".png", ".tif"])
def test_keywords_and_the_adobe_rgb_mark_cross_formats(cli, between):
    exif = Image.Exif()
    exif[0x8769] = {40961: 0xFFFF, 40965: {1: "R03"}}
    content = Path(save("plain.jpg", ramp(), xmp=XMP, exif=exif)).read_bytes()
    records = b"\x1c\x02\x19\x00\x06meadow\0"
    resources = b"Photoshop 3.0\x008BIM\x04\x04\0\0" + struct.pack(">I", len(records) - 1) + records
    written(
        "in.jpg", content[:2] + b"\xff\xed" + struct.pack(">H", len(resources) + 2) + resources + content[2:]
    )

    cli("denoise", "in.jpg", "-o", f"between{between}", *COPY)
    cli("denoise", f"between{between}", "-o", "out.jpg", *COPY)
    with Image.open("out.jpg") as kept:
        assert kept.info["xmp"] == XMP
        assert IptcImagePlugin.getiptcinfo(kept)[2, 25] == b"meadow"
        assert kept.getexif().get_ifd(40965)[1] == "R03"


def test_the_output_says_what_was_chosen(cli):
    cli("denoise", save("in.png", ramp()), "-o", "out.tif", "--lambda", 0.125)
    with tifffile.TiffFile("out.tif") as tiff:
        record = tiff.pages[0].software
    assert cli("--version").stdout.split()[-1] in record
    assert all(word in record for word in ("denoise", "tv", "0.125", "noise"))
    assert_same(load("in.png"), ramp())


def developed(cli, name):
    """In linear light."""
    cli("denoise", name, "-o", "out.tif", *COPY)
    return ((load("out.tif") / 65535 + 0.055) / 1.055) ** 2.4


def test_white_is_the_sensors_whatever_the_frame_holds(cli):
    light = np.full((64, 96, 3), 0.18)
    light[8:14, 8:14] = 0.8
    assert developed(cli, dng("in.dng", light))[40, 50] == pytest.approx(0.18, abs=0.002)
    with tifffile.TiffFile("out.tif") as tiff:
        assert "sRGB".encode("utf-16-be") in tiff.pages[0].iccprofile


def opcodes(tag, *entries):
    body = b"".join(struct.pack(">4I", code, 0x01030000, 0, len(data)) + data for code, data in entries)
    return [(tag, 7, len(body) + 4, struct.pack(">I", len(entries)) + body)]


def test_gain_maps_undo_the_shading_of_each_colour(cli):
    slopes, across = np.array([1.0, 0.6, 0.3]), (np.arange(96)[:, None] + 0.5) / 96
    maps = [
        (9, struct.pack(">10I4dI2f", y, x, 64, 96, 0, 1, 2, 2, 1, 2, 1, 1, 0, 0, 1, 1, 1 + slopes[y + x]))
        for y, x in np.ndindex(2, 2)
    ]
    light = np.zeros((64, 1, 1)) + 0.4 / (1 + across * slopes)
    wall = developed(cli, dng("in.dng", light, more=opcodes(51009, *maps)))
    np.testing.assert_allclose(wall[4:-4, 4:-4], 0.4, rtol=0.02)


def test_a_radial_vignette_is_undone_and_a_warp_is_named(cli):
    y, x = np.mgrid[-31.5:32, -47.5:48]
    light = 0.4 / (1 + 0.8 * (x**2 + y**2) / (32**2 + 48**2))[..., None] * np.ones(3)
    entries = (3, struct.pack(">7d", 0.8, 0, 0, 0, 0, 0.5, 0.5)), (1, bytes(68))
    name = dng("in.dng", light, more=opcodes(51022, *entries))
    np.testing.assert_allclose(developed(cli, name)[4:-4, 4:-4], 0.4, rtol=0.02)
    assert "WarpRectilinear" in cli("info", name).stderr


def test_a_sound_dng_is_not_called_damaged_for_want_of_a_decoder(cli):
    with tifffile.TiffFile(dng("plain.dng", np.full((64, 96, 3), 0.3))) as tiff:
        tags = [tag.astuple() for tag in tiff.pages[0].tags if tag.code > 33000]
    how = {"compression": "zlib", "predictor": 3, "tile": (32, 32), "metadata": None}
    tifffile.imwrite("in.dng", np.full((64, 96), 999, "f4"), photometric="cfa", extratags=tags, **how)
    done = cli("denoise", "in.dng", "-o", "out.tif", *COPY, status=None)
    assert done.returncode == 0 or "deflated floats" in done.stderr


def test_the_further_frames_of_an_avif_are_named(cli):
    frames = [Image.fromarray(np.roll(ramp(), shift, 1)) for shift in range(3)]
    frames[0].save("in.avif", save_all=True, append_images=frames[1:], speed=10)
    assert "animated" in cli("denoise", "in.avif", "-o", "out.png", *COPY).stderr


def test_claims_go_with_the_film_and_the_gain_map(cli):
    xmp = (
        '<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
        '<rdf:Description xmlns:C="http://ns.google.com/photos/1.0/camera/" C:MicroVideoOffset="9" '
        'C:BurstID="7" '
        'xmlns:g="http://ns.adobe.com/hdr-gain-map/1.0/" g:Version="1.0" '
        'xmlns:dc="http://purl.org/dc/elements/1.1/" '
        'xmlns:K="http://ns.google.com/photos/1.0/container/"><K:Directory><K:Item/></K:Directory>'
        "<dc:title>Dusk</dc:title></rdf:Description></rdf:RDF></x:xmpmeta>"
    )
    save("in.jpg", ramp(), xmp=xmp.encode())
    assert "film" in cli("denoise", "in.jpg", "-o", "out.jpg", *COPY).stderr
    kept = Image.open("out.jpg").info["xmp"].decode()
    assert 'C:BurstID="7"' in kept and "<dc:title>Dusk</dc:title>" in kept
    assert not any(claim in kept for claim in ("MicroVideo", "g:Version", "K:Directory"))


def test_a_film_behind_the_picture_is_named(cli):
    written("in.jpg", Path(save("in.jpg", ramp())).read_bytes() + b"MotionPhoto_Data\0\0\0\x18ftypmp42")
    assert "film" in cli("denoise", "in.jpg", "-o", "out.jpg", *COPY).stderr
