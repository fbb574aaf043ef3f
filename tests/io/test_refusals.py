"""A bad file gets one line with its name and its fault, and an earlier output stays."""

import gzip
import io
import os
import re
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from file_samples import COPY, bmp, noise, ome, png, save, written
from PIL import Image

GREY = {"photometric": "minisblack"}


@pytest.fixture
def refused(cli):
    def run(source, fault, *options, out="out.tif", culprit=None, status=1):
        written(out, "earlier")
        before = set(Path().iterdir())
        said = cli("denoise", source, "-o", out, *COPY, *options, status=status).stderr
        assert re.fullmatch(f".*{re.escape(culprit or source)}: .*({fault}).*\n", said)
        assert (Path(out).read_text(), set(Path().iterdir())) == ("earlier", before)

    return run


def npy_header(dictionary):
    return b"\x93NUMPY\1\0" + len(dictionary).to_bytes(2, "little") + dictionary.encode() + bytes(64)


def npy(shape, descr="<f4"):
    return npy_header(f"{{'descr': '{descr}', 'fortran_order': False, 'shape': {shape}}}")


@pytest.mark.parametrize(
    ("content", "fault"),
    [
        (b"", "empty"),
        (b"<html>", "not an image"),
        (gzip.compress(b"hello"), "not an image"),
        (b"\x89P", "truncated"),
        (npy("(0, 3)"), "empty"),
        (npy("()"), "not an image"),
        (npy("(2, 2)", "<c8"), "not an image"),
        (npy("(2, 2)", "|O"), "not an image"),
        (npy("(-2, 2)"), "damaged"),
        (npy("(99999, 99999)"), "truncated"),
        (npy(f"({2**40}, {2**40})"), "too large"),
        (npy(f"({10**30},)"), "too large"),
        (png(2**31 - 1, 2**31 - 1, 16, 6, [b""]), "truncated"),
        (png(3, 3, 8, 0, [b"abc"]), "truncated"),
        (b"P5 99999999999999999999 9 255\n", "truncated"),
        (b"P2 1 1 0 0", "damaged"),
        (b"P2 1 1 7 8", "damaged"),
        (bmp(40000, 40000, 8, 1, bytes(4), b"\0\1"), "truncated"),
        (bmp(1, 1, 8, 0, bytes(4), b"\5\0\0\0"), "damaged"),
    ],
    ids=lambda value: ascii(value)[-24:],
)
def test_bad_content(refused, content, fault):
    refused(written("in", content), fault)


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".tif", ".fits", ".npy", ".pgm", ".bmp", ".webp"])
def test_a_cut_anywhere(refused, suffix):
    whole = Path(save(f"whole{suffix}", noise((60, 96)))).read_bytes()
    for length in (13, len(whole) // 2, len(whole) - 4):
        refused(written("in", whole[:length]), "truncated")


def test_a_cut_that_leaves_a_first_part_whole(refused):
    with tifffile.TiffWriter("pages.tif") as tiff:
        for page in noise((3, 20, 30)):
            tiff.write(page, metadata=None, compression="zlib")
    save("imagej.tif", noise((5, 20, 30)), imagej=True, truncate=True, metadata={"axes": "ZYX"})
    fits.HDUList([fits.PrimaryHDU(noise((9, 9))), fits.ImageHDU(noise((90, 90)))]).writeto("two.fits")
    written("two.gz", gzip.compress(Path("two.fits").read_bytes()))
    save("scans.jpg", noise((40, 40)), progressive=True)
    last_page = tifffile.TiffFile("pages.tif").pages[2].offset
    last_scan = Path("scans.jpg").read_bytes().rindex(b"\xff\xda")
    cuts = [("pages.tif", last_page), ("imagej.tif", -700), ("two.fits", 6000), ("two.fits", -3000)]
    for name, length in [*cuts, ("two.gz", -20), ("scans.jpg", last_scan)]:
        refused(written("in", Path(name).read_bytes()[:length]), "truncated")


def test_a_jpeg_closed_early(refused):
    whole = Path(save("whole.jpg", noise((60, 96)))).read_bytes()
    refused(written("in", whole[: len(whole) // 2] + b"\xff\xd9"), "truncated")


@pytest.mark.parametrize("compression", [None, "lzw", "zstd"])
def test_a_tiff_that_claims_too_much(refused, compression):
    with tifffile.TiffFile(save("in.tif", noise((9, 9)), compression=compression), mode="r+") as tiff:
        for tag in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            tiff.pages[0].tags[tag].overwrite(500_000)
    refused("in.tif", "truncated")


@pytest.mark.parametrize(
    ("description", "fault"),
    [
        ("ImageJ=1.54\nimages=9\nslices=9", "truncated"),
        ("ImageJ=1.54\nslices=99999999\nframes=99999999", "too large"),
        ("ImageJ=1.54\nimages=100000000000000000002", "too large"),
        ("ImageJ=1.54\nslices=two", "damaged"),
        (ome('SizeZ="3"'), "truncated"),
        (ome('SizeZ="2"', '<TiffData IFD="9"/>'), "truncated"),
        (ome('SizeZ="2"', "<a>" * 62 + "</a>" * 62), "too large"),
        (ome('SizeZ="2"')[:-9], "damaged"),
        (ome('SizeZ="&a;"').replace("<OME", '<!DOCTYPE OME [<!ENTITY a "2">]><OME'), "damaged"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_bad_description(refused, description, fault):
    refused(save("in.tif", noise((2, 5, 7)), description=description, **GREY), fault)


@pytest.mark.parametrize("keyword", [b"ZTILE2  = ", b"ZVAL1   = ", b"ZVAL2   = "])
def test_fits_tiles_of_no_size(refused, keyword):
    fits.CompImageHDU(noise((9, 9), "i2")).writeto("whole.fits")
    content = re.sub(keyword + b".{20}", keyword + b"0".rjust(20), Path("whole.fits").read_bytes())
    refused(written("in", content), "damaged")


def test_what_is_not_read(refused):
    Path("folder.png").mkdir()
    refused("folder.png", "folder")
    refused("absent.png", "No such file")
    refused(save("in.npy", np.float32([[1, np.inf]])), "infinite")
    refused(save("in.fits", np.float64([[1, -1e300]])), "infinite")
    refused(save("in.tif", noise((5, 7, 4)), photometric="separated"), "save it as RGB")
    frames, moving = [Image.fromarray(frame) for frame in noise((2, 5, 7))], io.BytesIO()
    frames[0].save(moving, "webp", save_all=True, append_images=frames[1:])
    refused(written("in.webp", moving.getvalue()), "animated")


def test_a_picture_past_the_memory_allowed(refused):
    content = png(9000, 9000, 1, 0, [bytes(1125)] * 9000)
    refused(written("in.png", content), "too large", "--memory", "64M")


def test_psf_text_past_its_limit(cli):
    os.truncate(written("psf.txt", "1 2 3"), 2**26 + 1)
    assert (
        "too large"
        in cli("blur", save("in.png", noise((5, 7))), "--psf", "psf.txt", "-o", "a.png", status=1).stderr
    )


@pytest.mark.parametrize(
    ("source", "shape", "out"),
    [("in.npy", (2, 5, 7), "out.png"), ("in.png", (5, 7, 4), "out.jpg"), ("in.png", (5, 7, 3), "out.pgm")],
)
def test_axes_that_an_output_lacks(refused, source, shape, out):
    refused(save(source, noise(shape)), "axes", out=out, culprit=out)


def test_an_output_that_cannot_be_as_asked(refused):
    source = save("in.png", noise((1, 16384)))
    refused(source, "extension", out="out.gif", culprit="out.gif", status=2)
    refused(source, "--depth float", "--depth", "float", out="out.png", culprit="out.png", status=2)
    refused(source, "too large", out="out.webp", culprit="out.webp")
