"""--variance, --weights, and a FITS file's own error image."""

import json
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from scipy import ndimage

PSF = np.array([[0, 1, 0], [1, 4, 2], [0, 1, 3]]) / 12


@pytest.fixture
def uneven(scene):
    """A mosaic whose right half had a hundredth of the exposure."""
    truth = 1000 * scene
    sigma = np.where(np.arange(96) < 48, 10.0, 100.0) * np.ones((96, 1))
    return np.random.default_rng(0).normal(truth, sigma), sigma, truth


def errors(found, truth):
    return [np.sqrt(np.mean((found - truth)[:, half] ** 2)) for half in (np.s_[:44], np.s_[52:])]


@pytest.mark.parametrize("backend", ["cpu", "reference"])
@pytest.mark.parametrize("solver", ["admm", "fista", "mfista --backtracking", "ista", "wiener"])
@pytest.mark.parametrize("psf", [PSF, None])
def test_weighted_least_squares_has_its_closed_form(restore, scene, psf, solver, backend):
    b, units = 50 * scene[20:29, 20:30], np.eye(90).reshape(-1, 9, 10)
    weights = np.random.default_rng(0).uniform(0.02, 0.3, b.shape)
    weights[4, 5] = 0
    blur = np.array([(unit if psf is None else ndimage.convolve(unit, psf)).ravel() for unit in units]).T
    gradient = np.hstack([np.diff(units, axis=axis).reshape(90, -1) for axis in (1, 2)]).T
    weighted = blur.T * weights.ravel()
    wanted = np.linalg.solve(weighted @ blur + 0.02 * gradient.T @ gradient, weighted @ b.ravel())
    least = weights.ravel() @ (blur @ wanted - b.ravel()) ** 2 / 2 + 0.01 * np.sum((gradient @ wanted) ** 2)

    np.save("weights.npy", weights)
    flags = f"--prior tikhonov --lambda 0.02 --boundary reflect --tolerance 1e-6 --backend {backend}"
    found, report = restore(b, "--weights", "weights.npy", *f"{flags} --solver {solver}".split(), psf=psf)
    assert abs(found.ravel() - wanted).max() < 0.02
    assert report["objective"] == pytest.approx(least, rel=1e-4)


def test_each_part_is_smoothed_for_its_own_noise(restore, uneven):
    seen, sigma, truth = uneven
    np.save("variance.npy", sigma**2)
    np.save("weights.npy", sigma**-2)
    found = restore(seen, "--variance", "variance.npy")[0]
    assert abs(found - restore(seen, "--weights", "weights.npy")[0]).max() < 0.1
    quiet, noisy = errors(found, truth)
    assert quiet < 11 and noisy < 52


@pytest.mark.parametrize(("name", "power"), [("ERR", 1), ("VAR", 2), ("IVAR", -2), ("WHT", -2)])
def test_an_error_image_serves_in_any_units(cli, uneven, name, power):
    seen, sigma, truth = uneven
    planes = [fits.ImageHDU(np.float32(a), name=n) for n, a in (("SCI", seen), (name, 7 * sigma**power))]
    fits.HDUList([fits.PrimaryHDU(), *planes]).writeto("in.fits")
    assert name in cli("denoise", "in.fits", "-o", "out.fits", "--save-plan", "plan.json").stderr
    quiet, noisy = errors(fits.getdata("out.fits", "SCI"), truth)
    assert quiet < 11 and noisy < 90
    cli("denoise", "in.fits", "-o", "again.fits", "--plan", "plan.json")
    assert np.array_equal(fits.getdata("again.fits", "SCI"), fits.getdata("out.fits", "SCI"))
    for flag in ("--noise", "--lambda"):
        cli("denoise", "in.fits", "-o", "out.fits", flag, 10, "--report", "report.json")
        assert name not in json.loads(Path("report.json").read_text())["sensor"]


@pytest.mark.parametrize(
    "flags", ["--weights w.npy", "--noise 1", "--noise-model poisson", "--solver fgp", "--linear"]
)
def test_what_does_not_go_with_a_variance_is_a_wrong_call(cli, flags):
    np.save("w.npy", np.ones((8, 8)))
    said = cli("denoise", "w.npy", "-o", "out.npy", "--variance", "w.npy", *flags.split(), status=2).stderr
    assert "--variance" in said


def test_a_negative_weight_is_refused(cli):
    np.save("in.npy", np.ones((8, 8)))
    np.save("w.npy", 1 - 2 * np.eye(8))
    assert "w.npy" in cli("denoise", "in.npy", "-o", "out.npy", "--weights", "w.npy", status=1).stderr
