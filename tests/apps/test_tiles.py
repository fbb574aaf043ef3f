"""Images past --memory: tiles agree with the whole solve, and the peak stays within what was allowed."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import signal

# The sanitizers multiply memory and time.
SANITIZED = "sanitize" in os.environ.get("PROXLENS", "")

SHAKE = np.zeros((7, 10))
SHAKE[[0, 1, 2, 3, 3, 4, 5, 6, 6], [0, 1, 2, 3, 4, 6, 7, 8, 9]] = [5, 3, 2, 2, 1, 1, 1, 2, 3]
SHAKE /= SHAKE.sum()

# A child's peak starts at its parent's, so a small parent starts the program.
PEAK = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)"""


def photograph(images, height, width, psf=SHAKE):
    scene = np.asarray(Image.open(images / "camera.png")) / 255
    size = np.add((height, width), psf.shape) - 1
    scene = np.pad(scene, (0, max(size)), "symmetric")[40 : 40 + size[0], 90 : 90 + size[1]]
    blurred = signal.fftconvolve(scene, psf, "valid")
    return (blurred + 0.01 * np.random.default_rng(0).standard_normal(blurred.shape)).astype(np.float32)


def least_memory(cli, *words):
    refusal = cli(*words, "--memory", "1M", status=1).stderr
    return int(re.search(r"needs (\d+)M", refusal)[1])


def whole_and_tiled(cli, image, *flags, verb=("deblur", "--psf", "psf.npy"), spare=3):
    """Each is a result and its report. The tiles are nearly the smallest that there are."""
    np.save("in.npy", image)
    np.save("psf.npy", SHAKE)
    words = (*verb, "in.npy", "-o", "out.npy", "--report", "report.json", "--threads", 1, *flags)
    # Choosing one takes more memory than solving images of this size whole.
    words += () if re.search("--prior|--solver", str(flags)) else ("--prior", "tv")

    def outputs():
        residual = np.load("left.npy") if "left.npy" in flags else None
        return np.load("out.npy"), json.loads(Path("report.json").read_text()) | {"residual": residual}

    def solved(*more):
        cli(*words, *more)
        return outputs()

    def solved_in_least_memory():
        """What the process itself holds counts too, and under ASan that varies from run to run."""
        allowed = 1
        for _ in range(6):
            done = cli(*words, "--memory", f"{allowed}M", status=None)
            if done.returncode == 0:
                return outputs()
            allowed = int(re.search(r"needs (\d+)M", done.stderr)[1]) + spare
        pytest.fail(done.stderr)

    whole, tiled = solved(), solved_in_least_memory()
    steps = tiled[1]["iterations"]
    if steps != whole[1]["iterations"]:  # the tiles' measures leave out what crosses their cuts
        assert abs(steps - whole[1]["iterations"]) <= (8 if whole[1]["solver"] == "fgp" else 2)
        whole = solved("--iterations", steps, "--tolerance", 0)[0], whole[1]
    return whole, tiled


def assert_seamless(whole, tiled):
    assert not np.array_equal(whole, tiled), "it was not cut"
    assert -10 * np.log10(np.mean((whole - tiled) ** 2)) >= 55
    assert abs(whole - tiled).max() <= 3 / 255


@pytest.mark.parametrize(
    "flags",
    [
        "--boundary reflect",
        *(
            pytest.param(flags, marks=pytest.mark.release_only)
            for flags in [
                "",
                "--boundary periodic",
                "--boundary zero",
                "--prior hessian",
                "--prior tikhonov",
                "--prior wavelet --levels 4 --tolerance 3e-4",
                "--prior wavelet --solver fista --iterations 30 --boundary reflect",
                "--noise-model poisson",
                "--solver richardson-lucy --iterations 20",
                "--linear",
            ]
        ),
    ],
)
def test_tiles_agree_with_the_whole_solve(cli, images, flags):
    image = photograph(
        images,
        *((100, 633) if SANITIZED else (671, 733) if re.search("poisson|levels|lucy", flags) else (371, 433)),
    )
    (whole, expected), (tiled, report) = whole_and_tiled(
        cli, image, *flags.split(), spare=0 if SANITIZED else 3
    )
    assert_seamless(whole, tiled)
    assert report["objective"] == pytest.approx(expected["objective"], rel=0.01)
    for key in ("lambda", "noise", "solver", "stop_reason"):
        assert report[key] == expected[key]


@pytest.mark.release_only
@pytest.mark.parametrize("width", [864, 1250])
def test_a_periodic_frame_that_needs_no_margin(cli, images, width):
    image = photograph(images, 96, width)
    (whole, _), (tiled, _) = whole_and_tiled(cli, image, "--boundary=periodic", "--prior=wavelet", spare=0)
    assert_seamless(whole, tiled)


@pytest.mark.release_only
@pytest.mark.parametrize("gap", [False, True])
def test_denoising_takes_one_solver_for_all_tiles(cli, images, gap):
    image = np.dstack([photograph(images, 301, 403, np.ones((1, 1)))] * 3) * np.float32([1, 0.8, 0.5])
    if gap:
        image[280:285, 380:390] = np.nan
    (whole, expected), (tiled, report) = whole_and_tiled(cli, image, "--lambda", 0.05, verb=["denoise"])
    assert_seamless(whole, tiled)
    assert report["solver"] == expected["solver"] == ("admm" if gap else "fgp")
    assert "duality_gap" not in report


@pytest.mark.release_only
@pytest.mark.parametrize("verb", [("denoise",), ("deblur", "--psf", "psf.npy")])
def test_the_learned_prior_leaves_no_seam(cli, images, verb):
    (whole, _), (tiled, _) = whole_and_tiled(
        cli, photograph(images, 771, 1133), "--prior", "learned", verb=verb
    )
    assert_seamless(whole, tiled)


@pytest.mark.release_only
@pytest.mark.parametrize("flags", ["--variance variance.npy", ""])
def test_weights_hot_pixels_and_separate_channels(cli, images, flags):
    light = photograph(images, 400, 900, np.ones((5, 5)) / 25).clip(0) * np.float32([1, 0.1])[:, None, None]
    image = np.random.default_rng(0).poisson(500 * light).astype(np.float32) / 500
    image[:, 70, 50::97] = 9
    np.save("variance.npy", (light + 0.01) / 500)
    (whole, expected), (tiled, report) = whole_and_tiled(
        cli, image, "--axes", "cyx", *flags.split(), verb=("deblur", "--psf", "gaussian:1.4")
    )
    assert_seamless(whole, tiled)
    assert tiled.max() < 2
    assert report["channel_lambdas"] == expected["channel_lambdas"]


def test_mask_background_and_residual_of_each_frame(cli, images):
    image = photograph(images, 200, 691) + np.linspace(0, 0.5, 691, dtype=np.float32)
    mask = np.zeros(image.shape, np.uint8)
    mask[30:33] = mask[:, 190:194] = 1
    np.save("mask.npy", mask)
    flags = "--axes tyx --mask mask.npy --background auto --residual left.npy --iterations 12 --tolerance 0"
    flags += " --lambda 0.001"
    whole, tiled = (
        (result, report["residual"], report["objective"])
        for result, report in whole_and_tiled(
            cli, np.stack([image, image[::-1] / 2]), *flags.split(), spare=0
        )
    )
    assert_seamless(whole[0], tiled[0])
    np.testing.assert_allclose(tiled[1], whole[1], atol=1 / 255)
    assert tiled[2] == pytest.approx(whole[2], rel=0.01)


@pytest.mark.release_only
def test_stars_and_a_saturated_highlight_in_one_tile_only(cli):
    sky = np.zeros((580, 640))
    random = np.random.default_rng(0)
    sky.flat[random.choice(sky.size, 2000)] = 3 * random.random(2000)
    sky[20:26, 30:36] = 3
    image = np.minimum(signal.fftconvolve(sky, SHAKE, "valid") + random.normal(0, 0.01, (574, 631)), 1)
    (whole, _), (tiled, _) = whole_and_tiled(cli, image, "--prior", "l1")
    assert whole.max() > 2
    assert_seamless(whole, tiled)


@pytest.mark.release_only
def test_a_large_frame_is_paced_by_a_sample(cli, images):
    patch = np.round(255 * photograph(images, 1024, 1024, np.ones((1, 1))).clip(0, 1)).astype(np.uint8)
    steps = []
    for image in (patch, np.tile(patch, (5, 4))):
        np.save("in.npy", image)
        cli("denoise", "in.npy", "-o", "out.tif", "--lambda", 0.02, "--memory", "200M", "--report", "r.json")
        steps.append(json.loads(Path("r.json").read_text())["iterations"])
    assert steps[1] == pytest.approx(steps[0], rel=0.25)


@pytest.mark.release_only
def test_a_large_job_stops_at_its_first_look_whole_or_tiled_and_loses_little(cli, images):
    psf = np.outer(*[signal.windows.gaussian(9, 1.2)] * 2)
    np.save("bell.npy", psf := psf / psf.sum())
    np.save("in.npy", photograph(images, 1450, 1450, psf))

    def solved(*flags):
        cli(*"deblur in.npy --psf bell.npy --prior tv -o out.npy --report r.json".split(), *flags)
        return np.load("out.npy"), json.loads(Path("r.json").read_text())

    whole, report = solved("--save-plan", "plan.json")
    method = json.loads(Path("plan.json").read_text())["method"]
    assert (report["iterations"], report["stop_reason"]) == (method["first_look"], "converged")
    tiled, tiled_report = solved("--memory", "64M")
    assert tiled_report["iterations"] == report["iterations"]
    assert_seamless(whole, tiled)
    assert report["objective"] < 1.01 * solved("--iterations", 60, "--tolerance", 0)[1]["objective"]


@pytest.mark.release_only
def test_a_volume_is_cut_along_z_too(cli, images):
    volume = np.repeat(photograph(images, 260, 24)[..., np.newaxis], 20, 2)
    np.save("ball.npy", np.multiply.outer([1, 2, 3], np.ones((3, 3))))
    (whole, _), (tiled, _) = whole_and_tiled(cli, volume, verb=["deblur", "--psf", "ball.npy"])
    assert_seamless(whole, tiled)


@pytest.mark.release_only
def test_too_little_memory_is_refused_with_what_would_do(cli):
    np.save("in.npy", np.zeros((900, 900), np.uint8))
    words = ("deblur", "in.npy", "-o", "out.npy", "--lambda", 0.01, "--iterations", 0, "--psf")
    small, large = (least_memory(cli, *words, psf) for psf in ("disk:2", "disk:20"))
    assert small < large
    refusal = cli(*words, "disk:20", "--memory", f"{large - 1}M", status=1).stderr
    assert f"in.npy is too large for --memory {large - 1}M" in refusal and "PSF" in refusal
    assert not Path("out.npy").exists()
    cli(*words, "disk:20", "--memory", f"{large}M")


def peak_mebibytes(program, *words):
    command = [sys.executable, "-S", "-c", PEAK, program, *map(str, words)]
    return float(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


@pytest.mark.release_only
@pytest.mark.parametrize("shape", [(1400, 1400), (40, 200, 250)], ids=["picture", "volume"])
@pytest.mark.parametrize(
    "flags",
    [
        "--solver admm --prior hessian --boundary reflect",
        "--solver admm --prior wavelet --boundary periodic",
        "--solver admm --prior l1",
        "--solver admm",
        "--solver wiener",
        "--solver mfista --prior hessian --backtracking --inner 1 --boundary reflect",
        "--solver fista --prior wavelet",
        "--solver richardson-lucy",
        "--solver fgp --prior hessian",
    ],
)
def test_the_peak_stays_within_the_memory_allowed(cli, program, shape, flags):
    image = np.random.default_rng(0).random(shape, np.float32)
    verb = ["denoise"]
    if "fgp" not in flags:
        image.flat[::997] = np.nan
        np.save("psf.npy", SHAKE)
        verb = ["deblur", "--psf", "psf.npy"]
    tifffile.imwrite("in.tif", image)
    extras = "--background 0.1 --trace steps.csv --report report.json --residual left.npy"
    words = (
        *verb,
        "in.tif",
        "-o",
        "out.tif",
        *flags.split(),
        *extras.split(),
        "--iterations=2",
        "--tolerance=0",
    )
    allowed = max(least_memory(cli, *words), 112)
    assert allowed / 3 < peak_mebibytes(program, *words, "--memory", f"{allowed}M") <= allowed


@pytest.mark.release_only
def test_pictures_that_cannot_be_streamed_count_towards_the_memory(cli, program):
    Image.fromarray(np.zeros((4000, 5000), np.uint8)).save("in.pgm")
    words = ("denoise", "in.pgm", "-o", "out.pgm", "--lambda", 0.1, "--iterations", 1, "--tolerance", 0)
    assert peak_mebibytes(program, *words, "--memory", "72M") <= 72
    assert "streamed" in cli(*words, "--memory", "40M", status=1).stderr


@pytest.mark.release_only
@pytest.mark.parametrize(
    ("shape", "words"),
    [
        ((700, 700, 3), "denoise in.tif -o out.tif"),
        ((700, 700, 3), "denoise in.tif -o out.webp --lambda 0"),
        ((700, 700), "deblur in.tif -o out.tif --psf auto"),
        ((40, 100, 100), "deblur in.tif -o out.tif --psf gaussian:1 --noise-model poisson"),
        ((2000, 2000), "blur in.tif -o out.tif --psf disk:3 --noise 0.01"),
        ((9, 9), "psf gaussian:2,size=2001 -o out.tif"),
    ],
)
def test_planning_and_every_command_keep_to_the_least_memory_that_they_accept(
    cli, program, images, shape, words
):
    picture = 255 * photograph(images, shape[0], np.prod(shape[1:])).clip(0, 1)
    tifffile.imwrite("in.tif", picture.reshape(shape).astype(np.uint8))
    words = [*words.split(), *(["--iterations", 2] if words.startswith("de") else [])]
    allowed = next(
        size for size in range(12, 200, 4) if cli(*words, f"--memory={size}M", status=None).returncode == 0
    )
    assert peak_mebibytes(program, *words, f"--memory={allowed}M") <= allowed


@pytest.mark.release_only
def test_small_holes_are_filled_as_in_the_whole_solve(cli, images):
    rows, columns = np.indices((371, 433))
    np.save("holes.npy", (rows % 47 > 36) & (columns % 61 > 49))
    (whole, _), (tiled, _) = whole_and_tiled(cli, photograph(images, 371, 433), "--mask", "holes.npy")
    assert_seamless(whole, tiled)
