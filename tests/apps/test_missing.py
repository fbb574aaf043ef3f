"""Samples that were never seen: under transparency, in a margin of zeros, and under a mask."""

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

DEBLUR = ("deblur", "--psf", "gaussian:1.5")
ROWS, COLUMNS = np.indices((96, 96))


@pytest.fixture
def soft(images):
    scene = 60 + 0.6 * np.asarray(Image.open(images / "camera.png"), float)[120:216, 200:296]
    return np.random.default_rng(0).normal(ndimage.gaussian_filter(scene, 1.5), 3).round().astype(np.uint8)


def test_what_is_transparent_is_missing_and_keeps_its_colour(cli, soft):
    hidden = np.hypot(ROWS - 48, COLUMNS - 48) > 40
    Image.fromarray(np.dstack([np.where(hidden, 7, soft), 255 * ~hidden]).astype(np.uint8)).save("cut.png")
    Image.fromarray(soft).save("whole.png")
    np.save("hidden.npy", hidden)
    cli(*DEBLUR, "cut.png", "-o", "found.png", "--lambda", 0.001)
    cli(*DEBLUR, "whole.png", "-o", "wanted.png", "--lambda", 0.001, "--mask", "hidden.npy")
    found, wanted = np.asarray(Image.open("found.png"))[..., 0], np.asarray(Image.open("wanted.png"))
    assert np.array_equal(found, np.where(hidden, 7, wanted))


def test_a_margin_of_zeros_is_missing(cli, soft):
    margin = COLUMNS < 10 + ROWS / 6
    np.save("zeros.npy", np.where(margin, 0.0, soft))
    np.save("gaps.npy", np.where(margin, np.nan, soft))
    assert "zeros" in cli(*DEBLUR, "zeros.npy", "-o", "found.npy").stderr
    cli(*DEBLUR, "gaps.npy", "-o", "wanted.npy")
    assert np.array_equal(np.load("found.npy"), np.where(margin, 0, np.load("wanted.npy")))


def test_a_dark_sky_is_not_a_margin(cli):
    glow = 50 * np.exp(-((ROWS - 48) ** 2 + (COLUMNS - 48) ** 2) / 200)
    np.save("in.npy", np.random.default_rng(0).poisson(glow).astype(np.uint16))
    assert "zeros" not in cli(*DEBLUR, "in.npy", "-o", "out.npy", "--noise-model", "poisson").stderr


def test_an_image_with_no_usable_sample_is_refused(cli, soft):
    np.save("gaps.npy", np.full((20, 20), np.nan))
    assert "no usable sample" in cli("denoise", "gaps.npy", "-o", "out.npy", status=1).stderr
    np.save("in.npy", soft)
    np.save("all.npy", np.ones_like(soft))
    assert "all.npy" in cli("denoise", "in.npy", "--mask", "all.npy", "-o", "out.npy", status=1).stderr


def test_a_map_of_weights_is_no_mask(cli, soft):
    np.save("in.npy", soft)
    np.save("weights.npy", np.where(COLUMNS < 3, 0, 1 / (1.0 + soft)))
    assert "weights" in cli("denoise", "in.npy", "--mask", "weights.npy", "-o", "out.npy", status=1).stderr
