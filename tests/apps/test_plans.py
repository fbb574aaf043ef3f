"""--save-plan and --plan."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import ndimage

SAVED = Path(__file__).parent / "plans"


@pytest.fixture
def blurred(cli, images):
    scene = np.asarray(Image.open(images / "camera.png"))[100:190, 180:290] / 255
    image = ndimage.uniform_filter(scene, (3, 7)) + np.random.default_rng(0).normal(0, 0.005, scene.shape)
    np.save("in.npy", image.clip(0))
    return image


@pytest.fixture
def plan(cli, blurred):
    cli("deblur", "in.npy", "--psf", "disk:2", "--strength", 2, "--save-plan", "plan.json", "-o", "first.npy")
    return json.loads(Path("plan.json").read_text())


def refusal(cli, *words, status=1):
    said = cli(*words, "--plan", "plan.json", "-o", "refused.npy", status=status).stderr
    assert said.count("\n") == 1 and "plan.json" in said and not Path("refused.npy").exists()
    return said


@pytest.mark.parametrize(
    "call",
    [
        "deblur --psf auto",
        "deblur --psf motion:7 --prior wavelet --levels 2 --boundary reflect --linear",
        "deblur --psf disk:2 --noise-model poisson --background auto --prior l1 --iterations 20",
        "deblur --psf disk:2 --solver richardson-lucy --iterations 5 --background 0.01",
        "deblur --psf disk:2 --solver mfista --inner 3 --inner-solver gp --cold-start --iterations 5",
        "denoise --axes tx --spacing 2,1",
        "denoise --prior hessian --range 0.2:",
    ],
)
def test_a_plan_repeats_a_run_to_the_bit(cli, blurred, call):
    verb, *flags = call.split()
    cli(verb, "in.npy", *flags, "--save-plan", "plan.json", "-o", "first.npy", "--report", "first.json")
    cli(
        verb,
        "in.npy",
        "--plan",
        "plan.json",
        "--save-plan",
        "again.json",
        "-o",
        "second.npy",
        "--report",
        "second.json",
    )
    cli(verb, "in.npy", *flags, "--plan", "plan.json", "-o", "third.npy")
    assert Path("first.npy").read_bytes() == Path("second.npy").read_bytes() == Path("third.npy").read_bytes()
    assert Path("plan.json").read_text() == Path("again.json").read_text()
    first, second = (
        json.loads(Path(f"{name}.json").read_text()) | {"seconds": 0} for name in ("first", "second")
    )
    assert first == second


def test_a_plan_serves_a_batch_of_other_sizes_and_with_gaps(cli, blurred):
    cli("denoise", "in.npy", "--save-plan", "plan.json", "-o", "first.npy")
    np.save("small.npy", blurred[:40, :50] / 2)
    np.save("gaps.npy", np.where(blurred > 0.8, np.nan, blurred))
    cli("denoise", "small.npy", "gaps.npy", "--plan", "plan.json", "-o", "out", "--report", "report.json")
    reports = json.loads(Path("report.json").read_text())
    assert {report["lambda"] for report in reports} == {
        json.loads(Path("plan.json").read_text())["prior"]["lambda"]
    }
    assert [report["solver"] for report in reports] == ["fgp", "admm"]
    assert np.isfinite(np.load("out/gaps.npy")).all()


@pytest.mark.parametrize("version", [3])
def test_a_stored_plan_still_gives_its_result(cli, version):
    """The files in plans/ stand for what users have stored, and are never made again."""
    shutil.copytree(SAVED, ".", dirs_exist_ok=True)
    cli(
        "deblur",
        "blurred.npy",
        "--plan",
        f"version-{version}.json",
        "--save-plan",
        "new.json",
        "-o",
        "out.npy",
    )
    old, new = (json.loads(Path(name).read_text()) for name in (f"version-{version}.json", "new.json"))
    assert (
        not old["sensor"].pop("zero_is_missing")
        and new["sensor"]["borders"] == "none"
        and not new["guarantees"]
    )
    for group in "sensor", "origin", "background", "method", "psf", "psf_grid":
        assert new[group] == new[group] | old[group]
    assert all(new["prior"][key] == old["prior"][key] for key in ("name", "lambda", "low", "high"))
    # The stored result approximates its grid of PSFs by blended patches.
    stored = np.load(f"version-{version}.npy")
    assert np.std(np.load("out.npy") - stored) < 0.01 * np.ptp(stored)


@pytest.mark.parametrize("axes", ["yx", "cyx"])
def test_an_edited_strength_counts(cli, axes):
    np.save("in.npy", np.random.default_rng(0).normal(size=(2, 40, 48)[-len(axes) :]).cumsum(-1))
    words = ("denoise", "in.npy", "--prior", "tv", "--axes", axes)
    cli(*words, "--save-plan", "plan.json", "--report", "once.json", "-o", "out.npy")
    plan = json.loads(Path("plan.json").read_text())
    plan["prior"]["strength"] = 3
    Path("plan.json").write_text(json.dumps(plan))
    cli(*words, "--plan", "plan.json", "--report", "edited.json", "-o", "out.npy")
    once, edited = (json.loads(Path(f"{name}.json").read_text())["lambda"] for name in ("once", "edited"))
    assert edited == pytest.approx(3 * once)


@pytest.mark.release_only
def test_a_large_grid_is_saved_within_the_memory(cli, program):
    np.save("grid.npy", np.tile(np.outer(*[np.hanning(41)] * 2), (28, 28, 1, 1)).astype("f4"))
    np.save("in.npy", np.random.default_rng(0).random((8, 8)))
    job = f"{program} deblur in.npy --psf grid.npy --psf-grid --preview a.png --save-plan a.json --memory 80M"
    meter = (
        "import os, sys; print(os.wait4(os.spawnv(os.P_NOWAIT, sys.argv[1], sys.argv[1:]), 0)[2].ru_maxrss)"
    )
    assert int(subprocess.check_output([sys.executable, "-S", "-c", meter, *job.split()])) <= 80 * 1024
    assert len(json.loads(Path("a.json").read_text())["psf_grid"]["cells"]) == 28 * 28


@pytest.mark.parametrize(
    ("path", "value", "cause"),
    [
        ("version", 5, "newer proxlens"),
        ("version", "1", "version has a value"),
        ("format", "other", "not a plan"),
        ("prior.lambda", -1, "prior.lambda has a value"),
        ("prior.lambda", None, "prior.lambda has a value"),
        ("prior.lamda", 1, "prior.lamda is no field"),
        ("prior.name", "magic", "names no prior"),
        ("prior.levels", 2**40, "prior.levels"),
        ("prior", 3, "prior.name is missing"),
        ("method.solver", "fgp", "does not go with"),
        ("method.solver", "auto", "no solver"),
        ("method.iterations", 2**64 - 1, "method.iterations"),
        ("method.measure_every", 0, "method.measure_every"),
        ("boundary", "open", "not one of unknown"),
        ("image.axes", "yy", "image.axes"),
        ("psf.size", [1, 9, 9], "not as many"),
        ("psf.size", [2**28] * 3, "not as many"),
        ("psf.taps", [0.5] * 25, "sum to 1"),
        ("psf_grid.rows", 2, "psf_grid"),
        ("found", {"kind": "fog", "size": 1, "confidence": 1}, "found.kind"),
    ],
)
def test_a_damaged_or_newer_plan_is_refused(cli, plan, path, value, cause):
    *groups, key = path.split(".")
    (plan[groups[0]] if groups else plan)[key] = value
    Path("plan.json").write_text(json.dumps(plan))
    assert cause in refusal(cli, "deblur", "in.npy")


def test_what_is_no_whole_plan_is_refused(cli, plan):
    text = Path("plan.json").read_text()
    for content, cause in [
        ("", "empty"),
        (text[:500], "truncated"),
        (text.replace(":", ";", 3), "not JSON"),
        ('{"lambda": 1}', "not a plan"),
        ('["proxlens plan",' + "[" * 100000, "too deep"),
    ]:
        Path("plan.json").write_text(content)
        assert cause in refusal(cli, "deblur", "in.npy")
    Path("plan.json").write_bytes(b"\xef\xbb\xbf" + text.replace("\n", "\r\n").encode())
    cli("deblur", "in.npy", "--plan", "plan.json", "-o", "second.npy")


def test_a_plan_for_something_else_is_refused(cli, plan, blurred):
    np.save("colour.npy", np.dstack([blurred] * 3))
    np.save("volume.npy", np.stack([blurred] * 5))
    np.save("bytes.npy", np.zeros((9, 9), np.uint8))
    assert "for deblur, not denoise" in refusal(cli, "denoise", "in.npy")
    assert "3 channels" in refusal(cli, "deblur", "colour.npy")
    assert "3-D" in refusal(cli, "deblur", "volume.npy")
    assert "white at 255" in refusal(cli, "deblur", "bytes.npy")
    cli("deblur", "volume.npy", "--axes", "tyx", "--plan", "plan.json", "-o", "series.npy")
    np.testing.assert_array_equal(np.load("series.npy")[3], np.load("first.npy"))


def test_a_plan_for_other_voxels_is_refused(cli, blurred):
    for name, size in (("fine.tif", 0.1), ("coarse.tif", 0.2)):
        tifffile.imwrite(
            name, blurred.astype("f4"), imagej=True, resolution=(1 / size,) * 2, metadata={"unit": "um"}
        )
    cli("deblur", "fine.tif", "--psf", "disk:2", "--save-plan", "plan.json", "-o", "first.npy")
    assert "voxels of 0.1 x 0.1" in refusal(cli, "deblur", "coarse.tif")


@pytest.mark.parametrize(
    "flags", ["--strength 1", "--lambda 0.1", "--psf disk:3", "--linear", "--background in.npy"]
)
def test_an_option_at_odds_with_the_plan_is_a_wrong_call(cli, plan, flags):
    assert flags.split()[0] in refusal(cli, "deblur", "in.npy", *flags.split(), status=2)


def test_a_background_image_must_be_given_again(cli, blurred):
    np.save("sky.npy", np.full(blurred.shape, 0.01))
    cli("denoise", "in.npy", "--background", "sky.npy", "--save-plan", "plan.json", "-o", "first.npy")
    assert "--background" in refusal(cli, "denoise", "in.npy", status=2)


def test_a_plan_is_never_lost_or_half_saved(cli, plan):
    cli("deblur", "in.npy", "-o", "out.npy", status=2)
    cli("denoise", "in.npy", "-o", "out.npy", "--save-plan", "in.npy", status=2)
    cli("deblur", "in.npy", "-o", "out.npy", "--plan", "plan.json", "--report", "plan.json", status=2)
    cli("denoise", "in.npy", "first.npy", "-o", "out", "--save-plan", "plan.json", status=2)
    cli("denoise", "absent.npy", "-o", "out.npy", "--save-plan", "plan.json", status=1)
    assert json.loads(Path("plan.json").read_text()) == plan
