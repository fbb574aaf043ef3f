"""Test pictures, and readers and writers that owe nothing to proxlens."""

import struct
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import tifffile
from astropy.io import fits
from PIL import Image

COPY = ("--lambda", 0, "--threads", 1)


def noise(shape, dtype=np.uint8, seed=0):
    """Values that reach both ends of the type, as far as float32 holds them exactly."""
    rng = np.random.default_rng(seed)
    if np.dtype(dtype).kind == "f":
        return (100 * rng.standard_normal(shape)).astype(np.float32).astype(dtype)
    limits = np.iinfo(dtype)
    values = rng.integers(max(limits.min, -(2**24)), min(limits.max, 2**24), shape, endpoint=True).astype(
        dtype
    )
    values.flat[0], values.flat[-1] = limits.min, limits.max
    return values


def ramp(rows=24, columns=40):
    """A smooth colour picture, which JPEG changes little."""
    y, x = np.mgrid[:rows, :columns]
    return np.dstack([20 + 200 * x / columns, 30 + 180 * y / rows, 240 - 100 * (x + y) / columns]).astype(
        np.uint8
    )


def save(name, pixels, **how):
    suffix = Path(name).suffix.lower()
    if suffix == ".npy":
        np.save(name, pixels)
    elif suffix == ".tif":
        tifffile.imwrite(name, pixels, **{"metadata": None} | how)
    elif suffix == ".fits":
        fits.writeto(name, pixels, **how)
    elif suffix == ".png" and not how:
        Path(name).write_bytes(imagecodecs.png_encode(np.ascontiguousarray(pixels)))
    else:
        Image.fromarray(pixels).save(name, **how)
    return name


def load(name):
    suffix = Path(name).suffix.lower()
    if suffix == ".npy":
        return np.load(name)
    if suffix == ".tif":
        return tifffile.imread(name)
    if suffix == ".fits":
        return fits.getdata(name, memmap=False)
    if suffix == ".png":
        return imagecodecs.png_decode(Path(name).read_bytes())
    with Image.open(name) as picture:
        return np.array(picture, np.uint16 if picture.mode == "I" else None)


def assert_same(found, wanted):
    assert (found.shape, found.dtype.name) == (wanted.shape, wanted.dtype.name)
    np.testing.assert_array_equal(found, wanted)


def png(width, height, bits, colour_type, rows, **chunks):
    header = struct.pack(">2I2B3x", width, height, bits, colour_type)
    parts = {
        "IHDR": header,
        **chunks,
        "IDAT": zlib.compress(b"".join(b"\0" + row for row in rows)),
        "IEND": b"",
    }
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(data))
        + kind.encode()
        + data
        + struct.pack(">I", zlib.crc32(kind.encode() + data))
        for kind, data in parts.items()
    )


def bmp(width, height, bits, compression, table, data):
    colours = len(table) // 4 if bits <= 8 else 0
    header = struct.pack("<I2i2H6I", 40, width, height, 1, bits, compression, 0, 0, 0, colours, 0)
    return b"BM" + struct.pack("<3I", 0, 0, 54 + len(table)) + header + table + data


def ome(pixels_attributes, inside="", root=""):
    image = f"<Image><Pixels {pixels_attributes}>{inside}</Pixels></Image>"
    return f'<?xml version="1.0"?><OME {root}>{image}</OME>'


def written(name, content):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name
