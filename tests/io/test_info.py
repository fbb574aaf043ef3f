import numpy as np
import pytest
from file_samples import noise, save, written


def facts(done):
    return dict(line.split(maxsplit=1) for line in done.stdout.splitlines()[1:])


def test_a_stack(cli):
    pixels = np.random.default_rng(0).normal(20000, 300, (2, 3, 64, 80)).round().astype("u2")
    notes = {"axes": "TZYX", "spacing": 500, "unit": "nm"}
    said = facts(
        cli("info", save("in.tif", pixels, imagej=True, resolution=(1 / 100, 1 / 125), metadata=notes))
    )
    share, *_, levels, _ = said.pop("noise").split()
    assert (float(share), float(levels)) == pytest.approx((300 / 65535, 300), rel=0.1)
    assert said == {
        "format": "TIFF",
        "shape": "2 x 3 x 64 x 80",
        "axes": "tzyx",
        "type": "uint16",
        "spacing": "0.5 x 0.125 x 0.1 um",
        "range": f"{pixels.min()} to {pixels.max()}",
    }


def test_alpha_and_missing_samples(cli):
    assert facts(cli("info", save("in.png", noise((5, 7, 2)))))["shape"] == "5 x 7, and alpha"
    said = facts(cli("info", save("in.npy", np.float32([[np.nan, -1.5, 2]]))))
    assert (said["range"], said["missing"]) == ("-1.5 to 2", "1")


def test_a_bad_file_does_not_stop_the_rest(cli):
    done = cli("info", written("bad.png", ""), save("in.png", noise((5, 7))), status=1)
    assert (done.stderr.count("bad.png"), facts(done)["format"]) == (1, "PNG")
