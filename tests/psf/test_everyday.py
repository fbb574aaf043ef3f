"""Photographs that one kernel at full size does not explain: large ones, series, subjects and patterns."""

import json
from pathlib import Path

import numpy as np
import pytest
from photographs import defocus, photograph, psnr, shake, streak
from PIL import Image
from scipy import ndimage

pytestmark = pytest.mark.release_only


def test_a_wide_blur_on_many_pixels_is_solved_in_bins(cli, deblur, whole):
    scene, disk = ndimage.zoom(whole, 2.55, float, 1)[:, :1203], ndimage.zoom(defocus(), 3, order=1)
    blurred, truth = photograph(scene, disk / disk.sum()), scene[31:-31, 31:-31]
    result, found = deblur(blurred, "auto", "--save-plan", "plan.json", "--residual", "residual.npy")
    assert json.loads(Path("plan.json").read_text())["reduction"] > 1
    assert psnr(result, truth) > psnr(blurred, truth) + 3
    assert found["size"] == pytest.approx(30, abs=2)
    assert (found["samples"] > found["samples"].max() / 2).sum() == pytest.approx(np.pi * 15**2, rel=0.25)
    assert np.load("residual.npy").shape == blurred.shape and np.load("residual.npy").std() < 2

    cli("deblur", "in.npy", "--plan", "plan.json", "-o", "again.npy")
    assert np.array_equal(np.load("again.npy"), result)
    cli("deblur", "in.npy", "--plan", "plan.json", "-o", "tiled.npy", "--memory", "62M")
    assert psnr(np.load("tiled.npy"), result) > 45


def test_each_frame_of_a_series_has_its_own_blur(cli, deblur, camera):
    truth = camera[10:-10, 10:-10]
    frames = np.stack([photograph(camera, shake()), truth, photograph(camera, defocus())])
    result, found = deblur(frames, "auto", "--axes", "tyx", "--save-plan", "plan.json")
    assert np.array_equal(result[1], truth) and "frame 2: " in found["said"]
    assert all(psnr(result[i], truth) > psnr(frames[i], truth) + 3 for i in (0, 2))
    cli("deblur", "in.npy", "--plan", "plan.json", "-o", "again.npy")
    assert np.array_equal(np.load("again.npy"), result)


def test_a_part_with_another_blur_is_not_harmed(deblur, whole):
    truth, picture = whole[10:-10, 10:-10], photograph(whole, shake())
    other = np.s_[350:, 330:]
    picture[other] = photograph(whole, streak())[other]
    result = deblur(picture)[0]
    assert psnr(result[:300], truth[:300]) > psnr(picture[:300], truth[:300]) + 3
    assert psnr(result[other], truth[other]) > psnr(picture[other], truth[other]) - 0.5


def test_only_the_subject_is_searched_and_restored(deblur, whole):
    truth, subject = whole[10:-10, 10:-10], np.s_[60:300, 120:380]
    picture, only = truth.copy(), np.zeros_like(truth)
    picture[subject], only[subject] = photograph(whole, streak())[subject], 255
    np.save("only.npy", only)
    result, found = deblur(picture, "auto", "--only", "only.npy")
    assert found["kind"] == "streak" and np.array_equal(result[only == 0], picture[only == 0])
    assert psnr(result[subject], truth[subject]) > psnr(picture[subject], truth[subject]) + 3


def test_only_goes_with_denoising_too(cli, camera):
    noisy, only = np.random.default_rng(0).normal(camera, 10), np.indices(camera.shape)[1] >= 100
    np.save("in.npy", noisy.astype(np.float32))
    np.save("only.npy", only)
    cli("denoise", "in.npy", "--only", "only.npy", "-o", "out.npy")
    result = np.load("out.npy")
    assert np.array_equal(result[:, :100], np.load("in.npy")[:, :100])
    assert psnr(result[:, 108:], camera[:, 108:]) > psnr(noisy, camera) + 4


@pytest.mark.parametrize("pattern", ["checks", "stripes", "bars"])
def test_a_sharp_pattern_is_not_wrecked(deblur, pattern):
    random, (y, x) = np.random.default_rng(3), np.indices((300, 340))
    ink = {
        "checks": (y // 11 + x // 11) % 2,
        "stripes": (x + y // 3) // 5 % 2,
        "bars": random.integers(2, size=340)[x // 3] * (abs(y - 150) < 110),
    }[pattern]
    picture = random.normal(220 - 180 * ink, 1.5).round().astype(np.uint8)
    assert psnr(deblur(picture)[0], picture) > 40


def test_a_jpeg_that_is_left_alone_keeps_its_pixels(cli, camera):
    Image.fromarray(np.dstack([camera, camera, camera // 2])).save("in.jpg", quality=80)
    cli("deblur", "in.jpg", "--psf", "auto", "-o", "out.jpg")
    assert np.array_equal(*(np.asarray(Image.open(name)) for name in ("in.jpg", "out.jpg")))


def test_the_candidates_of_a_rejection_can_be_applied(cli, deblur, camera):
    found = deblur(camera, "auto", "--preview", "sheet.png")[1]
    assert sorted(model.split(":")[0] for model in found["candidates"]) == ["disk", "gaussian", "motion"]
    for model in found["candidates"]:
        cli("deblur", "in.npy", "--psf", model, "--preview", "other.png")
    assert Path("sheet.png").read_bytes() != Path("other.png").read_bytes()


def test_a_place_that_the_kernel_cannot_explain_is_named_and_spared(cli, camera):
    picture = photograph(camera, defocus())
    np.save("in.npy", picture)
    cli("deblur", "in.npy", "--psf", "auto", "--save-plan", "plan.json", "-o", "out.npy")
    picture[:80, :80] = np.kron(np.random.default_rng(0).choice([30, 220], (20, 20)), np.ones((4, 4)))
    np.save("in.npy", picture)
    assert "closer to the input" in cli("deblur", "in.npy", "--plan", "plan.json", "-o", "out.npy").stderr
    assert psnr(np.load("out.npy")[:64, :64], picture[:64, :64]) > 25
