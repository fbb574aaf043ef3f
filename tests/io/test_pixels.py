"""Every format gives back its samples, whichever boxes are read and written, in whatever order."""

import gzip
import io
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from file_samples import COPY, assert_same, bmp, load, noise, ome, png, ramp, save, written
from PIL import Image, ImageOps

TYPES = ["u1", "u2", "u4", "u8", "i1", "i2", "i4", "i8", "f4", "f8"]
GREY = {"photometric": "minisblack"}


@pytest.fixture
def copy(program, cli):
    """Copies a file in random boxes, and loads the copy."""

    def run(source, suffix=None, memory=2**28, side=20):
        out = f"copy{suffix or Path(source).suffix}"
        words = [program.with_name("copy_by_regions"), source, out, len(source), memory, side]
        subprocess.run(list(map(str, words)), check=True)
        return load(out)

    return run


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("suffix", [".tif", ".fits"])
def test_every_type_comes_back(copy, suffix, dtype):
    pixels = noise((5, 21, 33), dtype)
    assert_same(copy(save(f"in{suffix}", pixels)), pixels)


@pytest.mark.parametrize(
    ("dtype", "order"), [(">i2", "C"), ("<u8", "C"), (">f8", "F"), ("<f2", "F"), ("?", "C"), ("g", "C")]
)
def test_npy(copy, dtype, order):
    pixels = np.asarray(noise((4, 9, 23, 2), "f4") % 200 // 1.5, dtype, order)
    assert_same(copy(save("in.npy", pixels)), pixels.astype("f4"))


@pytest.mark.parametrize(
    ("suffix", "channels", "dtype"),
    [(".png", n, dtype) for n in (1, 2, 3, 4) for dtype in ("u1", "u2")]
    + [(".pgm", 1, "u1"), (".pgm", 1, "u2"), (".ppm", 3, "u1"), (".bmp", 1, "u1"), (".bmp", 3, "u1")],
)
def test_pictures(copy, suffix, channels, dtype):
    pixels = noise((21, 33, channels), dtype).squeeze()
    assert_same(copy(save(f"in{suffix}", pixels)), pixels)


@pytest.mark.parametrize("suffix", [".bmp", ".webp", ".tif", ".fits"])
def test_alpha_crosses_formats(copy, suffix):
    pixels = noise((21, 33, 4))
    stored = np.moveaxis(pixels, -1, 0) if suffix == ".fits" else pixels
    assert_same(copy(save("in.png", pixels), suffix), stored)
    if suffix != ".fits":  # where four planes are a volume
        assert_same(copy(f"copy{suffix}", ".png"), pixels)


@pytest.mark.parametrize(
    "how",
    [
        {"tile": (16, 32), "compression": "zstd"},
        {"tile": (16, 16), "planarconfig": "separate", "byteorder": ">"},
        {"rowsperstrip": 7, "compression": "lzw", "predictor": True, "byteorder": ">"},
        {"rowsperstrip": 5, "compression": "packbits", "planarconfig": "separate"},
        {"compression": "zlib", "bigtiff": True},
    ],
    ids=str,
)
def test_tiff_storage(copy, how):
    pixels = noise((2, 37, 45, 4), "u2")
    stored = np.moveaxis(pixels, -1, 1) if "planarconfig" in how else pixels
    assert_same(copy(save("in.tif", stored, photometric="rgb", **how)), pixels)


@pytest.mark.parametrize(
    ("bits", "dtype", "gain"), [(1, "u1", 255), (4, "u1", 17), (12, "u2", 1), (20, "u4", 1)]
)
def test_tiff_of_odd_depth(copy, bits, dtype, gain):
    levels = (noise((21, 33), "u4") % 2**bits).astype(dtype)
    source = save("in.tif", levels.astype(bool) if bits == 1 else levels, bitspersample=bits, **GREY)
    assert_same(copy(source), levels * gain)


def test_tiff_colour_models(copy):
    indices, palette = noise((21, 33)), noise((3, 256))
    assert_same(copy(save("in.tif", indices, colormap=palette * np.uint16(257))), palette.T[indices])
    assert_same(copy(save("in.tif", indices, photometric="miniswhite")), ~indices)
    halves = noise((21, 33), "f2")
    assert_same(copy(save("in.tif", halves)), halves.astype("f4"))
    assert abs(copy(save("in.tif", ramp(), compression="jpeg")).astype(int) - load("in.tif")).max() <= 2


def test_other_pages_are_left_out(copy):
    planes = noise((2, 21, 33))
    with tifffile.TiffWriter("in.tif") as tiff:
        tiff.write(planes[0, ::4, ::4], subfiletype=1)
        for page in (planes[0], planes[0].astype("u2"), planes[0, 1:], planes[1]):
            tiff.write(page, metadata=None)
    assert_same(copy("in.tif"), planes)


def test_imagej_with_one_directory(copy):
    pixels = noise((2, 3, 2, 9, 11), "u2")
    assert_same(copy(save("in.tif", pixels, imagej=True, truncate=True, metadata={"axes": "TZCYX"})), pixels)


def test_ome_places_its_planes(copy):
    pages, sizes = noise((4, 9, 11)), 'DimensionOrder="XYZCT" SizeC="2" SizeT="1" SizeZ='
    places = "".join(f'<TiffData IFD="{3 - i}" FirstC="{i // 2}" FirstZ="{i % 2}"/>' for i in range(4))
    source = save("in.tif", pages, description=ome(sizes + '"2"', places), **GREY)
    assert_same(copy(source), pages[::-1].reshape(2, 2, 9, 11))
    places = "".join(f'<TiffData FirstC="{c}" PlaneCount="4"><UUID>{c}</UUID></TiffData>' for c in range(2))
    source = save("in.tif", pages, description=ome(sizes + '"4"', places, 'UUID="1"'), **GREY)
    assert_same(copy(source), pages)
    assert_same(copy(save("in.tif", pages, description=ome(sizes + '"4"', places), **GREY)), pages)
    other = '<Image><Pixels SizeZ="9"><TiffData><UUID>0</UUID></TiffData></Pixels></Image>'
    second = ome(sizes + '"2"', root='UUID="1" Creator="µ"').replace("<Image>", other + "<Image>")
    assert_same(
        copy(save("in.tif", pages, description=second.encode("latin-1"), **GREY)), pages.reshape(2, 2, 9, 11)
    )


@pytest.mark.parametrize("code", range(2, 9))
def test_orientation(copy, code):
    (exif := Image.Exif())[274] = code
    pixels = noise((21, 33, 4))
    upright = np.array(ImageOps.exif_transpose(Image.open(save("in.png", pixels, exif=exif))))
    assert_same(copy("in.png"), upright)
    assert Image.open("copy.png").getexif()[274] == 1
    assert_same(copy(save("in.tif", pixels[..., 0], extratags=[(274, "H", 1, code)])), upright[..., 0])


def test_jpeg(copy):
    source = save("in.jpg", ramp(), progressive=True)
    assert abs(copy(source, ".png").astype(int) - load(source)).max() <= 1
    assert np.array_equal(copy(source), load(source))
    assert abs(copy(save("in.png", ramp()), ".jpg").astype(int) - ramp()).max() <= 5
    at_95 = Image.open(save("95.jpg", ramp(), quality=95, subsampling=0))
    assert (Image.open("copy.jpg").quantization, Image.open("copy.jpg").layer) == (
        at_95.quantization,
        at_95.layer,
    )


TWO_COLOURS = bytes([0, 0, 0, 0, 3, 2, 1, 0])


@pytest.mark.parametrize(
    ("content", "wanted"),
    [
        (png(3, 1, 2, 0, [b"\x1c"]), [[0, 85, 255]]),
        (png(2, 1, 1, 3, [b"\x40"], PLTE=b"abcdef", tRNS=b"\7"), [[[97, 98, 99, 7], [100, 101, 102, 255]]]),
        (png(2, 1, 8, 0, [b"\5\6"], tRNS=b"\0\6"), [[[5, 255], [6, 0]]]),
        (b"P2 # two\n2 1\n15\n3\n# more\n15", [[51, 255]]),
        (b"P5\n2 1 4095\n\x0f\xff\0\1", [[65535, 16]]),
        (b"P5 2 1 255\n\n#", [[10, 35]]),
        (b"P6 1 1 65535\nabcdef", [[[0x6162, 0x6364, 0x6566]]]),
        (b"P1 3 1 010", [[255, 0, 255]]),
        (b"P4 2 2 \x80\x40", [[0, 255], [255, 0]]),
        (bmp(1, -2, 1, 0, TWO_COLOURS, b"\x80\0\0\0\0\0\0\0"), [[[1, 2, 3]], [[0, 0, 0]]]),
        (bmp(1, 1, 16, 3, struct.pack("<3I", 0xF800, 0x7E0, 0x1F), b"\xe0\x07\0\0"), [[[0, 255, 0]]]),
        (bmp(3, 2, 8, 1, b"\0\0\0\0\7\7\7\0", b"\3\1\0\0\0\3\0\1\0\0\0\1"), [[0, 7, 0], [7, 7, 7]]),
        (bmp(4, 1, 4, 2, b"\0\0\0\0\7\7\7\0", b"\0\2\1\0\3\x10\0\1"), [[0, 7, 0, 7]]),
    ],
    ids=lambda value: str(value)[:16],
)
def test_small_files_spelt_out(copy, content, wanted):
    assert copy(written("in", content), ".npy").tolist() == wanted


def test_fits_scaling_and_blanks(copy):
    levels = noise((21, 33), "i2")
    (unit := fits.PrimaryHDU(levels)).header.update(BSCALE=0.5, BZERO=3, BLANK=-32768)
    unit.writeto("in.fits")
    assert_same(copy("in.fits"), np.where(levels == -32768, np.nan, levels / 2 + 3).astype("f4"))


def test_compressed_fits(copy):
    pixels, packed = noise((3, 21, 33), "u2"), io.BytesIO()
    fits.CompImageHDU(pixels, tile_shape=(2, 8, 10)).writeto("in.fz")
    assert_same(copy("in.fz", ".fits"), pixels)
    fits.PrimaryHDU(pixels).writeto(packed)
    members = gzip.compress(packed.getvalue()[:4000]) + gzip.compress(packed.getvalue()[4000:])
    assert_same(copy(written("in.gz", members), ".fits"), pixels)


@pytest.mark.parametrize("name", ["a[1].fits", "!a.fits", " mem: b+1 .FITS", "像 Å.fits"])
def test_a_name_is_only_a_name(cli, name):
    pixels = noise((5, 7), "i2")
    Path(save("plain.fits", pixels)).rename(name)
    cli("denoise", name, "-o", name, *COPY)
    assert_same(load(Path(name).rename("plain.fits")), pixels)


def test_a_pipe_is_read(program, cli):
    pixels = noise((5, 7))
    words = [program, "denoise", "/dev/stdin", "-o", "out.png", *map(str, COPY)]
    subprocess.run(words, input=Path(save("in.tif", pixels)).read_bytes(), check=True)
    assert_same(load("out.png"), pixels)


@pytest.mark.parametrize(
    ("pixels", "suffix", "depth", "wanted"),
    [
        (np.uint8([[0, 1, 255]]), ".png", "16", np.uint16([[0, 257, 65535]])),
        (np.uint16([[128, 129, 65535]]), ".tif", "8", np.uint8([[0, 1, 255]])),
        (np.uint16([[0, 514, 65535]]), ".bmp", None, np.uint8([[0, 2, 255]])),
        (np.uint8([[0, 1, 255]]), ".tif", "float", np.float32([[0, 1, 255]])),
        (np.float32([[-3, 1.4, 1.6, 7e4]]), ".png", None, np.uint16([[0, 1, 2, 65535]])),
        (np.int16([[-3, 7, 300]]), ".fits", "8", np.uint8([[0, 7, 255]])),
    ],
)
def test_depth(cli, pixels, suffix, depth, wanted):
    cli(
        "denoise", save("in.tif", pixels), "-o", f"out{suffix}", *COPY, *(["--depth", depth] if depth else [])
    )
    assert_same(load(f"out{suffix}"), wanted)


def test_an_opaque_alpha_is_no_loss_to_jpeg(copy):
    opaque = np.dstack([ramp(), np.full((24, 40), 255, "u1")])
    assert abs(copy(save("in.png", opaque), ".jpg").astype(int) - ramp()).max() <= 5


@pytest.mark.parametrize(
    ("name", "how"),
    [
        ("tiles.tif", {"tile": (256, 256)}),
        ("one-strip.tif", {"compression": "zstd", "rowsperstrip": 3000}),
        ("in.fits", {}),
        ("in.npy", {}),
    ],
)
def test_streaming_holds_little(program, cli, monkeypatch, name, how):
    """A 48 MB file costs under 12 MB more than a tiny one."""
    monkeypatch.setenv("ASAN_OPTIONS", "quarantine_size_mb=0")
    # A child's peak starts at its parent's size, so a small parent launches it.
    launcher = (
        "import os, sys; print(*os.wait4(os.spawnv(os.P_NOWAIT, sys.argv[1], sys.argv[1:]), 0)[2][2:3])"
    )
    out = Path(f"out-{name}")

    def peak(pixels):
        Path(name).unlink(missing_ok=True)
        words = [program.with_name("copy_by_regions"), save(name, pixels, **how), out, "0", str(2**24), "500"]
        kibibytes = int(subprocess.check_output([sys.executable, "-S", "-c", launcher, *words]))
        assert np.array_equal(load(out), pixels)
        return 1024 * kibibytes

    small = noise((30, 40), "f4")
    assert peak(np.tile(small, (100, 100))) < peak(small) + 12e6
