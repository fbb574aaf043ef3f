"""The axes and the display tables of microscopes' TIFFs."""

import json
import struct
from pathlib import Path

import numpy as np
import pytest
import tifffile
from file_samples import COPY, assert_same, load, noise, ome, save, written


def copied(cli, name):
    """The copy, and what was said."""
    said = cli("denoise", name, "-o", "out.tif", *COPY, "--quiet").stderr
    return load("out.tif"), said


def axes_of_copy():
    with tifffile.TiffFile("out.tif") as tiff:
        return tiff.series[0].axes


@pytest.mark.parametrize("axes", ["CZYX", "TZYX", "TCYX"])
def test_the_shape_that_tifffile_records(cli, axes):
    stack = noise((2, 5, 9, 11), np.uint16)
    copy, said = copied(cli, save("in.tif", stack, metadata={"axes": axes}))
    assert_same(copy, stack)
    assert (axes_of_copy(), said) == (axes, "")


@pytest.mark.parametrize(("step", "axes"), [(1, "ZYX"), (0, "TYX")])
def test_metamorph_keeps_its_planes_behind_one_directory(cli, step, axes):
    planes = noise((4, 9, 11), np.uint16)
    records = [number for i in range(4) for number in (step, 2, 2460000, 500 * i, 2460000, 0)]
    save("in.tif", planes[0], extratags=[(33628, "I", 2, (0, 0), True), (33629, "2I", 12, records, True)])
    content = bytearray(Path("in.tif").read_bytes())
    with tifffile.TiffFile("in.tif") as tiff:
        struct.pack_into("<I", content, tiff.pages[0].tags[33629].offset + 4, len(planes))
    assert_same(copied(cli, written("in.stk", bytes(content) + planes[1:].tobytes()))[0], planes)
    assert axes_of_copy() == axes
    assert "truncated" in cli("info", written("cut.stk", bytes(content) + bytes(99)), status=1).stderr


def test_an_ome_companion_gives_the_axes(cli):
    movie = noise((3, 2, 9, 11), np.uint16)
    sizes = 'DimensionOrder="XYCZT" Type="uint16" SizeX="11" SizeY="9" SizeZ="1" SizeC="2" SizeT="3"'
    planes = '<TiffData IFD="0" PlaneCount="6"><UUID FileName="in.ome.tif">urn:uuid:2</UUID></TiffData>'
    pointer = '<OME UUID="urn:uuid:2"><BinaryOnly MetadataFile="in.companion.ome" UUID="urn:uuid:1"/></OME>'
    save("in.ome.tif", movie.reshape(6, 9, 11), description='<?xml version="1.0"?>' + pointer)

    alone, said = copied(cli, "in.ome.tif")
    assert alone.shape == (6, 9, 11) and "in.companion.ome" in said
    written("in.companion.ome", ome(sizes, planes, 'UUID="urn:uuid:1"'))
    together, said = copied(cli, "in.ome.tif")
    assert_same(together, movie)
    assert said == ""


def test_imagej_tables_only_show_the_values(cli):
    counts, table = noise((5, 9, 11)), np.outer([256, 0, 256], np.arange(256)).astype(np.uint16)
    tifffile.imwrite("in.tif", counts, imagej=True, colormap=table, metadata={"axes": "ZYX"})
    assert_same(copied(cli, "in.tif")[0], counts)
    with tifffile.TiffFile("out.tif") as tiff:
        assert_same(tiff.pages[0].colormap, table)

    gel = noise((9, 11), np.float32)
    save("gel.tif", gel, photometric="miniswhite", description="ImageJ=1.54f\n")
    assert_same(copied(cli, "gel.tif")[0], gel)
    with tifffile.TiffFile("out.tif") as tiff:
        assert tiff.pages[0].photometric == tifffile.PHOTOMETRIC.MINISWHITE


def test_imagej_notes_are_kept(cli):
    tables = [np.outer(colour, np.arange(256)).astype(np.uint8) for colour in ([1, 0, 0], [0, 1, 1])]
    notes = {"Info": "fixed in Zürich", "Labels": ["DAPI", "actin"], "Ranges": (1.0, 90.0, 2.0, 800.0)}
    metadata = notes | {"axes": "CYX", "LUTs": tables}
    tifffile.imwrite("in.tif", noise((2, 9, 11), np.uint16), imagej=True, metadata=metadata, byteorder=">")
    copied(cli, "in.tif")
    with tifffile.TiffFile("out.tif") as tiff:
        kept = tiff.imagej_metadata
    assert {key: kept[key] for key in notes} == notes
    np.testing.assert_array_equal(kept["LUTs"], tables)


def test_a_psf_with_finer_planes_is_resampled(cli):
    def saved(name, volume, step):
        metadata = {"axes": "ZYX", "spacing": step, "unit": "um"}
        tifffile.imwrite(name, volume.astype(np.float32), imagej=True, resolution=(10, 10), metadata=metadata)
        return name

    z, y, x = np.ogrid[-12:13, -4:5, -4:5]
    bead = saved("bead.tif", np.exp(-((z / 3) ** 2 + y**2 + x**2) / 2), 0.1)
    stack = saved("in.tif", noise((14, 16, 16)), 0.3)
    flags = ("--iterations", 0, "--lambda", 1, "--save-plan", "plan.json")
    assert "resampled" in cli("deblur", stack, "--psf", bead, "-o", "out.tif", *flags).stderr
    psf = json.loads(Path("plan.json").read_text())["psf"]
    along_z = np.reshape(psf["taps"], psf["size"]).sum((1, 2))
    offsets = np.arange(len(along_z)) - len(along_z) // 2
    assert np.sqrt(along_z @ offsets**2) == pytest.approx(1, abs=0.05)
