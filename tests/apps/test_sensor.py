"""Noise as cameras and instruments really have it."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageDraw
from scipy import ndimage

BLUR = "gaussian:1.5"
POISSON = ("--noise-model", "poisson")
RADII = np.hypot(*np.indices((160, 160)) - 80.0)
GALAXY = 400 * np.exp(-RADII / 22) * (1 + 0.3 * np.cos(RADII / 4))


def blurred(image):
    return ndimage.gaussian_filter(image, 1.5)


def rms(found, truth):
    return np.sqrt(np.mean((found - truth) ** 2))


@pytest.fixture
def random():
    return np.random.default_rng(0)


def test_demosaiced_noise_is_still_noise(restore, images, random):
    truth = ndimage.gaussian_filter(np.array(Image.open(images / "chelsea.png"), float), (1, 1, 0))
    noise = ndimage.gaussian_filter(random.standard_normal(truth.shape), (0.8, 0.8, 0))
    seen = truth + 8 * noise / noise.std()
    found, report = restore(seen, "--prior", "tv")
    assert report["noise"] == pytest.approx(8, rel=0.2)
    assert report["noise_correlation"] == pytest.approx(np.exp(-1 / (4 * 0.8**2)), abs=0.2)
    assert "correlated" in report["sensor"]
    assert rms(found, truth) < 0.6 * 8


@pytest.mark.parametrize("flags", [(), POISSON])
def test_a_few_stars_do_not_change_how_the_galaxy_is_treated(cli, restore, random, flags):
    cli("psf", BLUR, "-o", "psf.fits")  # as of an instrument
    starred = GALAXY.copy()
    starred[[20, 30, 130, 140], [25, 135, 20, 120]] += 1e6
    far = ~ndimage.binary_dilation(starred > 1e5, iterations=14)
    plain, bright = (
        rms(
            restore(1.0 * random.poisson(blurred(scene) + 50), "--background", 50, *flags, psf="psf.fits")[0][
                far
            ],
            GALAXY[far],
        )
        for scene in (GALAXY, starred)
    )
    assert bright < 2 * plain


def test_a_hot_pixel_is_left_out(restore, random):
    seen = random.normal(blurred(GALAXY), 5)
    clean, before = restore(seen, psf=BLUR)
    seen[40, 50] = 60000
    found, report = restore(seen, psf=BLUR)
    assert report["noise"] == pytest.approx(5, rel=0.06)
    assert report["lambda"] == pytest.approx(before["lambda"], rel=0.1)
    assert abs(found - clean).max() < 3
    assert any("hot pixels" in warning for warning in report["warnings"])
    assert restore(seen, "--lambda", before["lambda"], psf=BLUR)[0].max() > 1e4


@pytest.mark.parametrize("flags", [(), ("--read-noise", 6)])
def test_an_offset_and_read_noise_change_neither_gain_nor_flux(restore, random, flags):
    counts = random.normal(2 * random.poisson(blurred(GALAXY) / 2) + 500, 6)
    found, report = restore(counts, *POISSON, "--background", 500, *flags, psf=BLUR)
    assert report["gain"] == pytest.approx(0.5, rel=0.15)
    assert report["offset"] == pytest.approx(500 - 0.5 * 6**2, abs=6)
    assert found.sum() == pytest.approx(GALAXY.sum(), rel=0.02)
    assert not report["warnings"]


def test_noise_in_an_empty_field_does_not_become_light(restore, random):
    truth = 12.0 * (RADII < 20)
    counts = random.normal(random.poisson(blurred(truth)) + 100, 3)
    found = restore(counts, *POISSON, "--background", 100, psf=BLUR)[0]
    assert found.sum() == pytest.approx(truth.sum(), rel=0.06)


def test_a_faint_channel_comes_out_as_it_would_alone(restore, random):
    stack = 1.0 * random.poisson([100 * blurred(GALAXY), blurred(GALAXY.T) / 10])
    found, report = restore(stack, "--axes", "cyx", "--save-plan", "plan.json", psf=BLUR)
    alone = [restore(channel, psf=BLUR) for channel in stack]
    assert np.array_equal(found, [image for image, _ in alone])
    assert report["channel_lambdas"] == [each["lambda"] for _, each in alone]
    assert np.array_equal(found, restore(stack, "--plan", "plan.json", psf=BLUR)[0])
    joint = restore(stack, "--axes", "cyx", "--channels", "joint", psf=BLUR)[0]
    assert rms(joint[1], found[1]) > 0.1


def test_the_prior_suits_the_subject(cli, restore, random):
    cli("psf", BLUR, "-o", "psf.fits")  # as of an instrument
    flat = 400.0 * (RADII < 50) + 300 * (np.indices(RADII.shape)[0] // 30 % 2)
    for scene, prior in ((GALAXY, "hessian"), (flat, "tv")):
        seen = random.normal(blurred(scene), 8)
        assert restore(seen, psf="psf.fits")[1]["prior"] == prior
        assert restore(seen, "--solver", "admm", "--iterations", 1, psf=BLUR)[1]["prior"] == "tv"


@pytest.mark.parametrize("psf", [None, BLUR])
def test_a_pedestal_changes_nothing(restore, scene, random, psf):
    seen = np.round(random.normal(100 * blurred(scene), 2))
    (plain, report), (raised, raised_report) = (restore(seen + level, psf=psf) for level in (0, 1e6))
    assert abs(raised - 1e6 - plain).max() < 0.5
    assert raised_report["iterations"] <= report["iterations"] + 8


@pytest.mark.parametrize("flags", [(), POISSON])
def test_a_constant_image_stops_at_once(restore, flags):
    found, report = restore(np.full((50, 60), 7.0), *flags, psf=BLUR)
    assert found == pytest.approx(7, abs=1e-3)
    assert report["stop_reason"] == "converged" and report["iterations"] < 10


def test_a_screenshot_is_left_alone(restore):
    page = Image.new("RGB", (300, 200), "white")
    for row in range(0, 200, 14):
        ImageDraw.Draw(page).text((3, row), "The quick brown fox jumps over the lazy dog" * 2, (row, 0, 90))
    assert np.array_equal(restore(np.array(page))[0], page)


def test_info_tells_of_the_sensor(cli, random):
    counts = (100 + 4 * random.poisson(3 * blurred(GALAXY))).clip(0, 4095).astype(np.uint16)
    counts[10, 10] = 3000
    np.save(path := Path("in.npy"), counts)
    said = cli("info", path).stdout
    assert "the top of 12 bits" in said and "1 lone sample" in said
    assert float(said.split("as of ")[1].split()[0]) == pytest.approx(0.25, rel=0.15)
