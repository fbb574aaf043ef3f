"""What every default result guarantees, whatever was estimated."""

import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

SEEDS = range(12)


def local_mean(image):
    return ndimage.gaussian_filter(image, 16)


def rms(error):
    return np.sqrt(np.mean(np.square(error)))


class Trial:
    """A random size, PSF and noise. The program is told a noise that is off by up to 10 times, and a width
    that is off by up to 30%. Every third trial only denoises."""

    def __init__(self, seed):
        self.random = random = np.random.default_rng(seed)
        self.shape = tuple(random.integers(110, 200, 2))
        self.width = random.uniform(1, 2.2) * (seed % 3 > 0)
        self.told_width = self.width * (0.7, 1.3, 1, 1.3)[seed // 3 % 4]
        self.noise = 10 ** random.uniform(-1, 2)
        self.told_noise = self.noise * (10, 0.1, 10, 1)[seed % 4]

    def clouds(self, scale):
        field = ndimage.gaussian_filter(self.random.standard_normal(self.shape), scale)
        return field / field.std()

    def observe(self, scene):
        return self.random.normal(ndimage.gaussian_filter(scene, self.width), self.noise)

    def blurred_result(self, restore, seen, preset):
        psf = ndimage.gaussian_filter(np.pad([[1.0]], 13), self.told_width) if self.width else None
        flags = "--noise", self.told_noise, "--preset", preset, "--boundary", "reflect"
        found, report = restore(seen, *flags, psf=psf)
        return ndimage.gaussian_filter(found, self.told_width), report


@pytest.mark.parametrize("seed", SEEDS)
def test_light_is_kept(restore, seed):
    trial = Trial(seed)
    scene = trial.noise * (20 + 15 * (trial.clouds(12) > 0.3) + 2 * trial.clouds(3))
    seen = trial.observe(scene)
    model, report = trial.blurred_result(restore, seen, "photograph" if seed % 2 else "general")
    beside_noise = abs(local_mean(model - seen)) - 0.1 * trial.noise
    assert (beside_noise / local_mean(seen)).max() < 0.02
    assert report.get("light", 1) == pytest.approx(1, abs=0.005)


@pytest.mark.parametrize("seed", SEEDS)
def test_no_significant_peak_loses_its_flux(restore, seed):
    trial = Trial(seed)
    places = [(y, x) for y in range(20, trial.shape[0] - 19, 35) for x in range(20, trial.shape[1] - 19, 35)]
    width = np.hypot(trial.width, 1)
    ground = trial.noise * trial.random.uniform(0, 100)
    points = np.zeros(trial.shape)
    for place in places:
        points[place] = trial.random.uniform(8, 16) * trial.noise * 2 * np.pi * width**2
    seen = trial.observe(ground + ndimage.gaussian_filter(points, 1))
    model = trial.blurred_result(restore, seen, "general")[0]
    rows, columns = np.indices(trial.shape)
    for y, x in places:
        aperture = np.hypot(rows - y, columns - x) <= 1 + 2.5 * np.hypot(width, trial.told_width)
        assert (model - ground)[aperture].sum() > 0.8 * (seen - ground)[aperture].sum()


def test_the_report_says_how_well_the_result_fits(restore, scene):
    seen = np.random.default_rng(0).normal(ndimage.gaussian_filter(scene, 1.5), 0.01)
    report = restore(seen, psf="gaussian:1.5")[1]
    assert report["residual"] == pytest.approx(1, abs=0.15)
    assert report["light"] == pytest.approx(1, abs=0.002)
    assert report["psf"] == {"kind": "gaussian"} and not report["warnings"]
    report = restore(seen, "--noise", 0.01, psf="gaussian:6")[1]
    assert report["residual"] > 2 and "too wide" in report["warnings"][-1]


def test_a_given_lambda_gets_no_last_stage(restore, scene):
    assert np.ptp(restore(scene, "--lambda", 100)[0]) < 0.05
    assert np.ptp(restore(scene, "--noise", 100, "--prior", "tv")[0]) > 0.3


@pytest.mark.parametrize("photons", [0.05, 0.5])
def test_few_photons_keep_their_flux(restore, scene, photons):
    seen = np.random.default_rng(0).poisson(photons * np.kron(scene, np.ones((2, 2)))).astype(np.uint16)
    found = restore(seen, "--depth", "float", "--preset", "general")[0]
    assert found.min() >= 0
    assert found.sum() == pytest.approx(seen.sum(), rel=0.05)


def test_bright_stars_on_a_dark_sky_gain_no_flux(restore):
    stars = np.zeros((128, 128))
    stars[[20, 30, 100, 105], [25, 100, 20, 90]] = 1e5
    seen = 1.0 * np.random.default_rng(0).poisson(ndimage.gaussian_filter(stars, 2) + 50)
    found = restore(seen, "--background", 50, "--noise-model", "poisson", psf="gaussian:2")[0]
    assert found[ndimage.binary_dilation(stars, iterations=14)].sum() == pytest.approx(4e5, rel=0.02)


def test_a_very_bright_source_is_not_changed_by_denoising(restore, scene):
    seen = np.random.default_rng(0).normal(scene, 0.02)
    seen[20:23, 30:33] = 5000
    found = restore(seen)[0]
    assert found[20:23, 30:33] == pytest.approx(5000, rel=0.01)
    assert rms((found - scene)[40:]) < 0.02


def test_lost_detail_does_not_fog_the_shadows_beside_it(restore):
    random = np.random.default_rng(0)
    leaves = np.where(random.random((160, 160)) < 0.5, 10.0, 230)
    leaves[:, 60:] = 10
    grain = ndimage.gaussian_filter(random.standard_normal((160, 160, 3)), (0.7, 0.7, 0))
    seen = (leaves[..., None] + 4 * grain).clip(0).round().astype(np.uint8)
    found = restore(seen, "--preset", "photograph", psf="gaussian:0.8")[0]
    assert found[:, 70:80].mean() == pytest.approx(seen[:, 70:80].mean(), abs=4)


def test_texture_is_not_taken_for_noise(restore):
    random = np.random.default_rng(0)
    grass = ndimage.gaussian_filter(random.standard_normal((256, 256)), (2, 0.5))
    grass *= np.exp(6 * ndimage.gaussian_filter(random.standard_normal(grass.shape), 3))
    grass = 0.5 + 0.1 * grass / grass.std()
    assert rms(restore(random.normal(grass, 0.01), "--preset", "general")[0] - grass) < 0.0105


@pytest.mark.parametrize("pattern", ["zone plate", "screen"])
def test_a_fine_pattern_is_neither_noise_nor_hot_pixels(restore, pattern):
    y, x = np.indices((192, 192)) - 96
    waves = (
        np.cos(np.pi * (x * x + y * y) / 300)
        if pattern == "zone plate"
        else np.cos(1.5 * x) * np.cos(1.7 * y)
    )
    truth = 128 + 60 * waves
    seen = np.random.default_rng(0).normal(ndimage.gaussian_filter(truth, 0.7), 1).round().astype(np.uint8)
    found, report = restore(seen, psf="gaussian:0.7")
    assert 255 * report["noise"] == pytest.approx(1, rel=0.3)
    assert not any("hot" in warning for warning in report["warnings"])
    assert rms(found - truth) < 0.6 * rms(seen - truth)


@pytest.mark.parametrize("colour", [0, 255])
def test_bars_are_not_scene(restore, scene, colour):
    random = np.random.default_rng(0)
    truth = 30 + 190 * np.kron(scene, np.ones((2, 2)))
    seen = random.normal(ndimage.gaussian_filter(truth, 1.5), 3).round().astype(np.uint8)
    bare, report = restore(seen, psf="gaussian:1.5")
    framed, framed_report = restore(np.pad(seen, 24, constant_values=colour), psf="gaussian:1.5")
    assert framed_report["lambda"] == pytest.approx(report["lambda"])
    assert (framed[:24] == colour).all() and (framed[:, -24:] == colour).all()
    assert rms(framed[24:-24, 24:-24] - truth) < 1.1 * rms(bare - truth)


def test_grey_in_three_channels_is_grey(restore, scene):
    seen = np.random.default_rng(0).normal(30 + 190 * scene, 8).round().astype(np.uint8)
    assert np.array_equal(restore(np.dstack([seen] * 3))[0], np.dstack([restore(seen)[0]] * 3))


def test_an_empty_channel_stays_empty(cli, scene):
    seen = np.zeros((*scene.shape, 3), np.uint8)
    seen[..., 1] = np.random.default_rng(0).normal(30 + 190 * scene, 8)
    Image.fromarray(seen).save("in.png")
    cli("denoise", "in.png", "-o", "out.png")
    found = np.asarray(Image.open("out.png"))
    assert not found[..., ::2].any()
    assert rms(found[..., 1] - (30 + 190 * scene)) < 7


@pytest.mark.parametrize(
    ("spoil", "word"), [(np.fft.ifftshift, "centred"), (lambda psf: psf + 0.05 * psf.max(), "taken off")]
)
def test_a_diagnosed_psf_is_mended(restore, scene, spoil, word):
    psf = ndimage.gaussian_filter(np.pad([[1.0]], 15), 1.5)
    seen = np.random.default_rng(0).normal(ndimage.convolve(scene, psf), 0.005)
    found, report = restore(seen, psf=spoil(psf))
    assert word in report["warnings"][0]
    assert rms(found - restore(seen, psf=psf)[0]) < 0.002


def test_a_pedestal_that_the_blur_has_is_kept(restore, scene):
    psf = ndimage.gaussian_filter(np.pad([[1.0]], 10), 1)
    psf = 0.3 * psf + 0.7 / psf.size
    truth = np.kron(scene, np.ones((3, 3))) + np.random.default_rng(1).normal(0, 0.02, (288, 288))
    seen = np.random.default_rng(0).normal(ndimage.convolve(truth, psf), 0.002)
    assert not any("taken off" in warning for warning in restore(seen, psf=psf)[1]["warnings"])


def test_each_frame_has_its_own_offset(restore, scene):
    random = np.random.default_rng(0)
    light = ndimage.gaussian_filter(400 * (1 - scene) ** 4, 1.5)
    seen = np.stack([random.poisson(light * fade) + offset for fade, offset in ((1, 400), (0.3, 100))])
    flags = "--axes", "tyx", "--noise-model", "poisson", "--background", "darkest", "--depth", "float"
    found = restore(seen.astype(np.uint16), *flags, psf="gaussian:1.5")[0]
    assert found[1].sum() / found[0].sum() == pytest.approx(0.3, rel=0.15)


def test_a_plan_finds_a_later_frames_margin(restore, scene):
    seen = np.random.default_rng(0).normal(ndimage.gaussian_filter(0.3 + scene, 1.5), 0.01)
    whole = restore(seen, "--save-plan", "plan.json", psf="gaussian:1.5")[0]
    seen[:, :20] = 0
    found = restore(seen, "--plan", "plan.json", psf="gaussian:1.5")[0]
    assert not found[:, :20].any()
    assert rms((found - whole)[:, 20:30]) < 0.03


def test_a_plan_that_would_wipe_a_frame_out_is_refused(cli, restore, scene):
    seen = np.random.default_rng(0).normal(scene, 0.02)
    restore(60000 * seen, "--prior", "tv", "--save-plan", "plan.json")
    assert json.loads(Path("plan.json").read_text())["guarantees"]["light"]
    np.save("faint.npy", seen)
    assert "flat" in cli("denoise", "faint.npy", "-o", "x.npy", "--plan", "plan.json", status=1).stderr


def test_saturation_in_a_measurement_is_named(restore, scene):
    seen = np.random.default_rng(0).poisson(ndimage.gaussian_filter(5000 * scene, 1.5)).astype(np.uint16)
    warnings = [
        restore(seen.clip(0, most), "--preset", "general", psf="gaussian:1.5")[1]["warnings"]
        for most in (65535, 3000)
    ]
    assert not warnings[0] and "saturated" in warnings[1][0]
