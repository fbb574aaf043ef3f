"""The learned prior: who gets it, and what it is worth on pictures that it was not trained on."""

import io
import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from PIL import Image
from scipy import ndimage, signal

STREAK = np.eye(9)[::-1] / 9


def psnr(found, truth):
    return -10 * np.log10(np.mean((found - truth) ** 2))


@pytest.fixture
def cat(images):
    return np.array(Image.open(images / "chelsea.png"))[60:220, 120:300] / 255


def noisy(image, sigma):
    return np.random.default_rng(0).normal(image, sigma)


def test_it_denoises_better_than_tv(restore, scene, cat):
    for truth, lead in ((scene, 1), (cat, 1.5)):
        seen = noisy(truth, 0.08)
        (found, report), plain = restore(seen), restore(seen, "--prior", "tv")[0]
        assert report["prior"] == "learned" and report["lambda"] > 0 and report["objective"] > 0
        assert psnr(found, truth) > psnr(plain, truth) + lead


@pytest.mark.parametrize("boundary", ["unknown", "reflect"])
def test_it_deblurs_better_than_tv(restore, scene, cat, boundary):
    for truth in (scene, cat):
        seen = noisy(ndimage.convolve(truth, STREAK, axes=(0, 1)), 0.01)
        found, plain = (
            restore(seen, "--boundary", boundary, *flags, psf=STREAK)[0] for flags in ((), ("--prior", "tv"))
        )
        assert psnr(found, truth) > psnr(plain, truth) + 0.5


def test_it_deblurs_a_jpeg_in_linear_light(restore, cat):
    light = signal.fftconvolve(cat**2.2, STREAK[..., None], "valid", (0, 1))
    picture = Image.fromarray(np.uint8(255 * noisy(light, 0.003).clip(0, 1) ** (1 / 2.2) + 0.5))
    picture.save(file := io.BytesIO(), "JPEG", quality=88)
    found, plain = (
        restore(np.array(Image.open(file)), "--linear", *flags, psf=STREAK)[0] / 255
        for flags in ((), ("--prior", "tv"))
    )
    assert psnr(found, cat[4:-4, 4:-4]) > psnr(plain, cat[4:-4, 4:-4]) + 0.3


@pytest.mark.parametrize("psf", [None, STREAK])
@pytest.mark.parametrize(("flag", "values"), [("--strength", (0.3, 1, 3)), ("--noise", (0.01, 0.03, 0.09))])
def test_more_strength_or_noise_is_smoother(restore, scene, psf, flag, values):
    seen = noisy(scene if psf is None else ndimage.convolve(scene, psf), 0.03)
    roughness = [abs(np.diff(restore(seen, flag, value, psf=psf)[0])).mean() for value in values]
    assert roughness[0] > 1.05 * roughness[1] > 1.05**2 * roughness[2]


def test_no_strength_changes_nothing(restore, scene):
    seen = np.float32(noisy(scene, 0.03))
    assert np.array_equal(restore(seen, "--strength", 0)[0], seen)


def test_it_invents_nothing_in_noise(restore):
    found = restore(noisy(np.full((128, 128, 3), 0.5), 0.05))[0]
    assert abs(found - 0.5).max() < 0.02


def test_a_hole_is_filled(restore, scene):
    seen = noisy(scene, 0.03)
    seen[40:44, 10:80] = np.nan
    assert psnr(restore(seen)[0][40:44, 10:80], scene[40:44, 10:80]) > 15


def test_threads_change_no_bit(restore, cat):
    seen = noisy(np.tile(cat, (2, 1, 1)), 0.03)
    assert np.array_equal(restore(seen, "--threads", 1)[0], restore(seen, "--threads", 3)[0])


def test_measurements_do_not_get_it_unasked(cli, scene):
    seen = np.float32(noisy(scene[:40, :40], 0.03))
    np.save("in.npy", seen)
    np.save("stack.npy", np.stack([seen] * 5))
    fits.writeto("in.fits", seen)
    fits.writeto("psf.fits", STREAK)
    for name, how in {"plain.tif": {}, "imagej.tif": {"imagej": True}, "ome.tif": {"ome": True}}.items():
        tifffile.imwrite(name, seen, **how)

    def is_learned(words):
        return "learned" in cli(*words.split(), "-o", "out.npy").stderr

    for words in ("denoise plain.tif", "denoise stack.npy --axes tyx", "denoise in.fits --prior learned"):
        assert is_learned(words)
    for words in (
        *(f"denoise {name}" for name in ("in.fits", "imagej.tif", "ome.tif", "stack.npy")),
        *(f"deblur in.npy --psf {psf}" for psf in ("psf.fits", "airy:3", "moffat:3")),
        *(f"denoise in.npy {flag}" for flag in ("--noise-model poisson", "--lambda 0.1", "--restart")),
    ):
        assert not is_learned(words), words


@pytest.mark.parametrize(
    ("flags", "named", "status"),
    [
        ("--lambda 0.1", "--lambda", 2),
        ("--noise-model poisson", "poisson", 2),
        ("--weights in.npy", "--weights", 2),
        ("--axes zyx", "--axes tyx", 1),
        ("--axes cyx --channels joint", "--channels separate", 1),
    ],
)
def test_what_it_cannot_do_is_refused(cli, flags, named, status):
    np.save("in.npy", np.ones((5, 20, 20)))
    said = cli(
        "denoise", "in.npy", "-o", "out.npy", "--prior", "learned", *flags.split(), status=status
    ).stderr
    assert named in said and "--prior learned" in said


def test_the_network_is_trusted_less_where_the_psf_is_plainly_wrong(restore, images):
    truth, turn = np.asarray(Image.open(images / "camera.png"))[60:316, 120:376] / 255, np.linspace(0, 4, 400)
    psf = np.histogram2d(2 * turn * np.sin(turn), 8 * np.cos(turn), 21, 2 * [(-10.5, 10.5)])[0] / len(turn)
    seen, trusts = noisy(ndimage.convolve(truth, psf), 0.002), []
    for angle in (0, 20):
        restore(seen, "--save-plan", "plan.json", "--overwrite", psf=ndimage.rotate(psf, angle, order=1))
        trusts.append(json.loads(Path("plan.json").read_text())["prior"]["trust"])
    assert trusts == [1, 0.5]
