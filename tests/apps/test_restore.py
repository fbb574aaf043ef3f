"""deblur, denoise and blur as a user calls them."""

import os
import pty
import subprocess
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import ndimage, signal

SHAKE = np.array([[3, 1, 0, 0, 0], [0, 2, 2, 0, 0], [0, 0, 1, 0, 0], [0, 0, 1, 2, 1], [0, 0, 0, 0, 2]]) / 15


def psnr(found, truth):
    return -10 * np.log10(np.mean((found - truth) ** 2))


def noisy(image, sigma):
    return image + sigma * np.random.default_rng(0).standard_normal(image.shape)


def shaken(scene, sigma):
    return noisy(signal.convolve2d(scene, SHAKE, "valid"), sigma), scene[2:-2, 2:-2]


@pytest.mark.parametrize("prior", ["tv", "tv-aniso", "hessian", "wavelet", "tikhonov"])
def test_the_automatic_weight_is_near_the_best(restore, scene, prior):
    blurred, truth = shaken(scene, 0.015)
    found, report = restore(blurred, "--prior", prior, psf=SHAKE)
    assert report["noise"] == pytest.approx(0.015, rel=0.15)
    assert report["stop_reason"] == "converged"
    for strength in (0.4, 2.5):
        other, scaled = restore(blurred, "--prior", prior, "--strength", strength, psf=SHAKE)
        assert scaled["lambda"] == pytest.approx(strength * report["lambda"])
        assert psnr(found, truth) > psnr(other, truth) - 0.1
    assert psnr(found, truth) > psnr(blurred, truth) + 3


def test_a_clean_picture_with_an_exact_psf_is_not_oversmoothed(restore, images):
    scene = np.array(Image.open(images / "camera.png")).reshape(256, 2, 256, 2).mean((1, 3)) / 255
    blurred, truth = shaken(scene, 0.002)
    found = [
        psnr(restore(blurred, "--prior", "tv", "--strength", strength, psf=SHAKE)[0], truth)
        for strength in (1, 0.5, 0.25)
    ]
    assert found[0] > max(found) - 1.2


def test_denoising_finds_its_noise_and_reports_its_gap(restore, scene):
    found, report = restore(noisy(scene, 0.06), "--prior", "tv")
    assert report["noise"] == pytest.approx(0.06, rel=0.1)
    assert 0 < report["duality_gap"] <= 1e-3 * report["objective"]
    assert psnr(found, scene) > 29


@pytest.mark.parametrize("prior", ["tv", "learned"])
def test_pure_noise_is_flattened(restore, prior):
    assert restore(noisy(np.zeros((100, 100)), 1), "--prior", prior)[0].std() < 0.1


def test_a_small_object_on_an_empty_field_is_found(restore):
    field = np.zeros((900, 900))
    field[-40:, :40] = noisy(np.ones((40, 40)), 0.1)
    assert restore(field, "--iterations", 1, psf=SHAKE)[1]["noise"] == pytest.approx(0.1, rel=0.3)


def test_an_immense_weight_leaves_the_mean(restore, scene):
    found = restore(scene[:40, :40], "--lambda", 1e9, "--tolerance", 1e-6, psf=SHAKE)[0]
    assert found == pytest.approx(scene[:40, :40].mean(), abs=2e-3)


def test_poisson_noise_finds_its_gain(restore, scene):
    blurred, truth = shaken(scene, 0)
    counts = np.random.default_rng(0).poisson(200 * blurred + 10) * 4.0
    found, report = restore(counts, "--noise-model", "poisson", "--background", 40, psf=SHAKE)
    assert report["gain"] == pytest.approx(0.25, rel=0.2)
    assert found.min() >= 0
    assert psnr(found / 800, truth) > psnr(blurred, truth) + 2


def test_units_change_nothing(restore, scene):
    blurred = shaken(scene, 0.01)[0]
    plain = restore(blurred, psf=SHAKE)[0]
    for unit in (1e-25, 7e3, 1e30):
        assert abs(restore(blurred * unit, psf=SHAKE)[0] / unit - plain).max() < 2e-3


@pytest.mark.parametrize("dtype, white", [("uint8", 255), ("uint16", 4095)])
@pytest.mark.parametrize("prior", ["tv", "learned"])
def test_a_saturated_highlight_does_not_ring(restore, dtype, white, prior):
    light = np.full((80, 80), 0.3)
    light[37:43, 37:43] = 8
    disk = (np.hypot(*np.mgrid[-5:6, -5:6]) <= 5) * 1.0
    seen = noisy(ndimage.convolve(light, disk / disk.sum()), 0.004).clip(0, 1)
    found = restore(np.round(seen * white).astype(dtype), "--prior", prior, psf=disk)[0] / white
    around = ~ndimage.binary_dilation(light > 1, iterations=6)
    assert abs(found - 0.3)[around].max() < 0.04
    assert dtype != "uint8" or found.max() <= 1


def test_a_glaring_lamp_spreads_no_ripples(restore):
    light, streak = np.full((70, 70), 0.4), np.kron(SHAKE, np.ones((3, 3))) / 9
    light[33:36, 33:36] = 150
    seen = np.round(255 * noisy(ndimage.convolve(light, streak), 0.004).clip(0, 1))
    far = ~ndimage.binary_dilation(seen == 255, iterations=5)
    ours, plain = (
        abs(restore(seen.astype(np.uint8), *flags, psf=streak)[0] / 255 - 0.4)[far].max()
        for flags in ((), ("--range", "0:1"))
    )
    assert ours < 0.1 and ours < plain / 3


@pytest.mark.parametrize("psf", [None, SHAKE])
def test_scattered_gaps_do_not_hide_the_noise(restore, scene, psf):
    seen = noisy(scene, 0.05) if psf is None else shaken(scene, 0.05)[0]
    seen[np.random.default_rng(1).random(seen.shape) < 0.3] = np.nan
    assert restore(seen, psf=psf)[1]["noise"] == pytest.approx(0.05, rel=0.2)


def test_a_mask_is_the_same_as_nans(restore, scene):
    hidden = np.zeros(scene.shape, bool)
    hidden[40:43, 10:80] = True
    Image.fromarray(np.dstack([0 * hidden, 255 * hidden, 0 * hidden]).astype(np.uint8)).save("mask.png")
    masked = restore(np.where(hidden, 9, scene), "--mask", "mask.png", "--lambda", 0.01)[0]
    assert np.array_equal(masked, restore(np.where(hidden, np.nan, scene), "--lambda", 0.01)[0])
    assert psnr(masked[hidden], scene[hidden]) > 15


def test_frames_are_solved_alone_and_channels_together(restore, scene):
    stack, flags = noisy(np.stack([scene[:20, :24], scene[40:60, 40:64]]), 0.05), ("--lambda", 0.05)
    alone = [restore(frame, *flags) for frame in stack]
    series, report = restore(stack, "--axes", "tyx", *flags)
    assert np.array_equal(series, [found for found, _ in alone])
    assert report["objective"] == pytest.approx(sum(each["objective"] for _, each in alone))
    planes = restore(stack, "--axes", "cyx", *flags)[0]
    assert np.array_equal(
        planes, np.moveaxis(restore(np.moveaxis(stack, 0, -1), "--axes", "yxc", *flags)[0], -1, 0)
    )
    assert abs(planes - series).max() > 0.01


def test_each_channel_may_have_its_own_psf(restore, scene):
    psfs = np.stack([SHAKE, SHAKE.T])
    stack = np.stack([ndimage.convolve(scene[:40, :40], psf, mode="wrap") for psf in psfs])
    flags = "--axes cyx --boundary periodic --lambda 1e-6 --iterations 100 --tolerance 0"
    assert psnr(restore(stack, *flags.split(), psf=psfs)[0], scene[:40, :40]) > 45


@pytest.mark.parametrize("boundary, mode", [("reflect", "reflect"), ("periodic", "wrap")])
def test_wiener_is_the_regularised_least_squares_solution(restore, scene, boundary, mode):
    b, units = scene[20:33, 20:35], np.eye(13 * 15).reshape(-1, 13, 15)
    blur = np.array([ndimage.convolve(unit, SHAKE, mode=mode).ravel() for unit in units]).T
    gradient = np.hstack([np.diff(units, axis=axis).reshape(len(units), -1) for axis in (1, 2)]).T
    wanted = np.linalg.solve(blur.T @ blur + 0.01 * gradient.T @ gradient, blur.T @ b.ravel())
    flags = f"--solver wiener --lambda 0.01 --boundary {boundary} --tolerance 3e-6"
    assert abs(restore(b, *flags.split(), psf=SHAKE)[0].ravel() - wanted).max() < 1e-3


def test_the_residual_is_what_is_left(restore, scene):
    b = scene[:30, :30] + 2
    found = restore(b, "--boundary", "reflect", "--background", 2, "--residual", "left.tif", psf=SHAKE)[0]
    assert abs(tifffile.imread("left.tif") - (b - 2 - ndimage.convolve(found, SHAKE))).max() < 1e-5


def test_linear_light_is_averaged_before_the_gamma(restore):
    found = restore(np.array([[0, 255]], np.uint8), "--linear", "--lambda", 9, "--tolerance", 1e-8)[0]
    assert found == pytest.approx(187.5, abs=0.1)


@pytest.mark.parametrize(
    "boundary, mode", [("reflect", "reflect"), ("periodic", "wrap"), ("zero", "constant")]
)
def test_blur_is_scipys(cli, scene, boundary, mode):
    np.save("in.npy", scene)
    np.savetxt("psf.txt", SHAKE[:4])
    cli("blur", "in.npy", "-o", "out.npy", "--psf", "psf.txt", "--boundary", boundary)
    assert (
        abs(np.load("out.npy") - ndimage.convolve(scene, SHAKE[:4] / SHAKE[:4].sum(), mode=mode)).max() < 1e-6
    )


def test_blur_is_seeded_and_can_crop(cli):
    Image.fromarray(np.full((70, 60), 128, np.uint8)).save("in.png")
    for name, seed in {"a": 1, "b": 1, "c": 2}.items():
        cli(
            "blur",
            "in.png",
            "-o",
            f"{name}.npy",
            "--psf=gaussian:1",
            "--noise=0.05",
            f"--seed={seed}",
            "--boundary=unknown",
        )
    a, b, c = (np.load(f"{name}.npy") for name in "abc")
    assert a.shape == (62, 52) and a.std() == pytest.approx(0.05 * 255, rel=0.05)
    assert np.array_equal(a, b) and not np.array_equal(a, c)


def test_the_trace_has_a_row_a_step(restore, scene):
    report = restore(scene[:20, :20], "--trace", "t.csv", "--iterations", 7, "--tolerance", 0, psf=SHAKE)[1]
    trace = np.genfromtxt("t.csv", delimiter=",", names=True)
    assert trace.dtype.names == ("iteration", "objective", "seconds")
    assert trace["iteration"].tolist() == list(range(8))
    assert trace["objective"][-1] == pytest.approx(report["objective"], rel=1e-9)
    assert report["stop_reason"] == "iterations"


@pytest.mark.parametrize(
    "flags, named",
    [
        ("--lamda 1", "--lamda"),
        ("--lambda nan", "--lambda"),
        ("--lambda 1x", "--lambda"),
        ("--iterations 1.5", "--iterations"),
        ("--range 2:1", "--range"),
        ("--prior wavelet --range 0:1", "--range"),
        ("--solver fgp", "--solver"),
        ("--memory lots", "--memory"),
        ("--axes yy", "--axes"),
        ("--spacing 1,0", "--spacing"),
        ("--depth 12", "--depth"),
        ("--backend abacus", "--backend"),
        ("--report in.npy", "--report"),
    ],
)
def test_a_wrong_call_exits_2_and_loses_nothing(cli, flags, named):
    np.save("in.npy", np.eye(4))
    Path("out.npy").write_text("earlier")
    said = cli("deblur", "in.npy", "-o", "out.npy", "--psf", "disk:1", *flags.split(), status=2).stderr
    assert named in said and said.count("\n") == 1
    assert Path("out.npy").read_text() == "earlier"


def test_a_terminal_gets_a_bar_and_a_pipe_one_line(cli, program, images):
    words = ["denoise", images / "camera.png", "-o", "out.png", "--lambda", "0.1", "--tolerance", "0"]
    done = cli(*words, "--iterations", 2)
    assert done.stdout == "" and done.stderr.count("\n") == 1 and "limit of 2 iterations" in done.stderr

    Path("out.png").write_text("earlier")
    ours, theirs = pty.openpty()
    with subprocess.Popen([program, *words, "--iterations", str(10**9)], stderr=theirs) as running:
        os.close(theirs)
        shown = os.read(ours, 200)
        running.terminate()
    assert b"%" in shown and b"left" in shown
    assert os.listdir() == ["out.png"] and Path("out.png").read_text() == "earlier"


def test_what_an_integer_output_loses_is_said(cli, scene):
    for unit, warning in {1: None, 1e5: "clipped", 255: None}.items():
        np.save("in.npy", unit * scene)
        said = cli("denoise", "in.npy", "-o", "out.png", "--lambda", 0, "--quiet").stderr
        assert warning in said if warning else not said


def test_help_and_version(cli):
    assert "--psf stars" in cli("deblur", "--help").stdout
    assert cli("--version").stdout.startswith("proxlens 0.")
