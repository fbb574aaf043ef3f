"""The psf command, on scenes made here with NumPy and SciPy."""

import re

import numpy as np
import pytest
from scipy import integrate, special


def psf_from(cli, *words, channels=1):
    done = cli("psf", *words, "-o", "psf.npy")
    psf = np.load("psf.npy")
    assert psf.min() >= 0 and psf.sum() == pytest.approx(channels, abs=1e-5)
    return psf, done.stderr


def distance(found, wanted):
    wanted = wanted / wanted.sum()
    return np.linalg.norm(found - wanted) / np.linalg.norm(wanted)


def spot(shape, centre, sigmas):
    return np.exp(-sum(((u - c) / s) ** 2 for u, c, s in zip(np.indices(shape), centre, sigmas)) / 2)


def test_widefield_matches_adaptive_quadrature(cli):
    def intensity(r, z, k=2 * np.pi / 0.6):
        def ray(q):
            path = 2 * np.sqrt(1.33**2 - q**2) - z * np.sqrt(1.5**2 - q**2)
            return special.j0(k * q * r) * np.exp(1j * k * path) * q

        return abs(integrate.quad(ray, 0, 1.33, complex_func=True, epsabs=1e-6)[0]) ** 2

    focus = max(np.arange(2.3, 2.9, 0.002), key=lambda z: intensity(0, z))
    wanted = np.array([[intensity(0.08 * x, focus + 0.4 * z) for x in range(-4, 5)] for z in (-1, 0, 1)])
    spec = "widefield:na=1.4,wavelength=600,index=1.5,sample=1.33,depth=2"
    found = psf_from(cli, spec, "--size", 9, "--planes", 3, "--spacing", "0.4,0.1,0.08")[0][:, 4]
    assert distance(found / found.sum(), wanted) < 0.005


@pytest.mark.parametrize(
    "words",
    [
        [],
        ["auto"],
        ["disk:2", "--estimate", "a.png"],
        ["disk:2", "--background", "3"],
        ["widefield:na=1,wavelength=500,index=1.3"],
        ["--estimate", "a.png", "--size", "0"],
    ],
)
def test_wrong_calls(cli, words):
    assert len(cli("psf", *words, "-o", "psf.npy", status=2).stderr.splitlines()) == 1


def test_a_psf_is_not_rounded_into_a_picture(cli):
    assert "name a .tif" in cli("psf", "disk:2", "-o", "psf.png", status=2).stderr


@pytest.mark.parametrize("colour", [False, True])
def test_stars_are_measured_and_the_odd_ones_left_out(cli, colour):
    rng, shape, sigmas = np.random.default_rng(0), (160, 200), (1.4, 1.9)
    good = [(25, 25, 9000), (30, 100, 20000), (80, 170, 4000), (130, 30, 12000)]
    saturated, pair, close_pair = (
        [(80, 30, 400000)],
        [(80, 95, 9000), (83, 101, 9000)],
        [(130, 100, 9e3), (133, 100, 9e3)],
    )
    light = 200 + 0.3 * np.arange(200) + 8000 * spot(shape, (130, 165), (4, 4))  # a tilted sky and a galaxy
    for y, x, height in good + saturated + pair + close_pair + [(25, 197, 20000)]:
        light += height * spot(shape, (y, x) + rng.uniform(-0.5, 0.5, 2), sigmas)
    frame = rng.poisson(light).clip(0, 65535).astype(np.uint16)
    frame[55, 60] = frame[28, 30] = 50000
    np.save("stars.npy", np.dstack([frame // 2, frame, frame // 3]) if colour else frame)
    psf, said = psf_from(cli, "--from-points", "stars.npy", "--size", 21)
    assert distance(psf, spot((21, 21), (10, 10), sigmas)) < 0.02
    assert "4 points used" in said
    widths = [float(width) for width in re.search(r"FWHM y (\S+), x (\S+)", said).groups()]
    assert widths == pytest.approx(2.355 * np.array(sigmas), rel=0.03)


def test_noise_leaves_no_pedestal_under_a_faint_star(cli):
    star = spot((64, 64), (32, 32), (1.5, 1.5))
    np.save("star.npy", np.random.default_rng(0).normal(100 + 400 * star, 5))
    psf = psf_from(cli, "--from-points", "star.npy", "--size", 31, "--background", 100)[0]
    assert psf[10:21, 10:21].sum() > 0.95


def test_one_bead_in_each_channel_is_enough(cli):
    widths = [(2, 1.3, 1.3), (2.4, 1.6, 1.6)]
    np.save("bead.npy", [100 + 900 * spot((21, 40, 40), (10.4, 18.5, 21.2), sigmas) for sigmas in widths])
    psf = psf_from(
        cli, "--from-points", "bead.npy", "--size", 14, "--planes", 11, "--background", 100, channels=2
    )[0]
    for found, sigmas in zip(psf, widths):
        assert distance(found, spot((11, 14, 14), (5, 7, 7), sigmas)) < 0.02


@pytest.mark.parametrize("how", ["--from-points", "--estimate"])
@pytest.mark.parametrize("noise", [0, 0.1])
def test_an_empty_picture_is_refused_with_advice(cli, how, noise):
    np.save("empty.npy", np.random.default_rng(0).normal(0.5, noise, (90, 120)))
    assert re.search(
        r"empty.npy (shows|has) no .*; ", cli("psf", how, "empty.npy", "-o", "psf.npy", status=1).stderr
    )
