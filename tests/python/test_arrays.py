"""proxlens.deblur and proxlens.denoise."""

import doctest
import json
import pickle
import re
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import proxlens
import pytest
from PIL import Image
from proxlens import _arguments

PSF = np.array([[0, 1, 0, 0], [1, 6, 2, 0], [0, 2, 1, 0]])


@pytest.fixture
def colour(images):
    return np.array(Image.open(images / "chelsea.png"))[60:108, 100:164]


@pytest.fixture
def grey(colour):
    return colour[..., 1] // 2


@pytest.mark.parametrize(
    "flags, keywords",
    [
        ("", {}),
        ("--lambda 0.01 --range 0.2: --linear", {"lam": 0.01, "range": (0.2, None), "linear": np.True_}),
        (
            "--range none --axes zyx --spacing 2,1,1",
            {"range": (-np.inf, None), "channel_axis": None, "spacing": [2, 1, 1]},
        ),
        (
            "--noise-model poisson --lambda 1e-3 --background 3",
            {"noise_model": "poisson", "lam": 1e-3, "background": 3},
        ),
        ("--inner-solver gp --iterations 5", {"inner_solver": "gp", "iterations": np.int8(5), "prior": None}),
    ],
)
def test_the_result_and_the_report_are_the_commands(cli, colour, flags, keywords):
    np.save("in.npy", colour)
    cli("deblur", "in.npy", "-o", "out.npy", "--psf", "disk:2", "--report", "r.json", *flags.split())
    result, report = proxlens.deblur(colour, "disk:2", full_output=True, **keywords)
    np.testing.assert_array_equal(result, np.load("out.npy"), strict=True)
    expected = json.loads(Path("r.json").read_text()) | {"seconds": report.seconds}
    expected["warnings"] = [
        text.replace("--", "") for text in expected["warnings"]
    ]  # as Python spells options
    assert {
        key: value
        for key, value in report.items()
        if value is not None and (value != [] or key == "warnings")
    } == expected
    assert pickle.loads(pickle.dumps(report)).lam == expected["lambda"]


@pytest.mark.parametrize("dtype", [*"bBhHiIlLefdg", ">u2", ">i4", ">f4", ">f8", "?"])
def test_every_type_keeps_its_units(grey, dtype):
    image = grey.astype(dtype)
    np.testing.assert_allclose(proxlens.denoise(image, lam=0), image.astype(float), rtol=1e-6)


def test_how_an_array_lies_in_memory_changes_nothing(grey):
    image = grey.astype(np.float32)
    image.flags.writeable = False
    record = np.zeros(image.shape, "u1,f4")
    record["f1"] = image
    expected = proxlens.deblur(image, PSF)
    for same in (
        np.asfortranarray(image),
        image[::-1, ::-1].copy()[::-1, ::-1],
        np.repeat(image, 2, axis=1)[:, ::2],
        image.astype(">f4"),
        record["f1"],
        image.tolist(),
    ):
        np.testing.assert_array_equal(proxlens.deblur(same, np.asfortranarray(PSF)), expected)
        np.testing.assert_array_equal(same, grey)


@pytest.mark.parametrize("axis", [0, 1, -1])
def test_channels_may_lie_on_any_axis_with_a_psf_each(colour, axis):
    psfs = np.dstack([PSF[:, :3], PSF[:, :3].T, PSF[::-1, :3]])
    expected = proxlens.deblur(colour, psfs, lam=0.002, iterations=8, tolerance=0)
    moved = (np.moveaxis(array, 2, axis) for array in (colour, psfs))
    result = proxlens.deblur(*moved, channel_axis=axis, lam=0.002, iterations=8, tolerance=0)
    np.testing.assert_allclose(np.moveaxis(result, axis, 2), expected, atol=1e-3)


def test_nans_masks_and_masked_arrays_are_alike(grey):
    rows, columns = np.zeros((2, *grey.shape), bool)
    rows[10:13] = columns[:, 30] = True
    image = grey.astype(float)
    expected = proxlens.denoise(np.where(rows | columns, np.nan, image), lam=2)
    assert np.isfinite(expected).all()
    np.testing.assert_array_equal(proxlens.denoise(image, mask=rows | columns, lam=2), expected)
    np.testing.assert_array_equal(
        proxlens.denoise(np.ma.array(image, mask=rows), mask=columns, lam=2), expected
    )


def test_a_background_image_is_taken_away(grey):
    sky = np.broadcast_to(np.arange(64.0), grey.shape)
    np.testing.assert_allclose(proxlens.denoise(grey + sky, background=sky, lam=0), grey, atol=1e-3)


@pytest.mark.parametrize(
    "change, cause",
    [
        ({"image": np.zeros((0, 4))}, "image is empty"),
        ({"image": 3}, "single number"),
        ({"image": np.ones((4, 4), complex)}, "real numbers"),
        ({"image": np.full((4, 4), np.inf)}, "infinite"),
        ({"psf": None}, "call denoise"),
        ({"psf": -PSF}, "positive sum"),
        ({"psf": "blob:2"}, "blob"),
        ({"lam": -1}, "^lam must be 0 or more"),
        ({"lam": np.nan}, "^lam: 'nan' is not a number"),
        ({"gain": 2}, '^gain needs noise_model="poisson"'),
        ({"range": (1, 2, 3)}, "low, high"),
        ({"channel_axis": 2}, "not an axis"),
        ({"channel_axis": 0, "axes": "yx"}, "not both"),
        ({"mask": np.ones((3, 3))}, "mask is 3 x 3"),
        ({"memory": 100}, "too large for memory"),
    ],
)
def test_bad_arguments_are_refused_with_the_cause(grey, change, cause):
    with pytest.raises(ValueError, match=cause):
        proxlens.deblur(**{"image": grey, "psf": PSF} | change)


def test_an_unknown_keyword_is_a_type_error(grey):
    with pytest.raises(TypeError, match="'weight'; the weight is lam"):
        proxlens.denoise(grey, weight=0.1)


def test_a_callback_watches_and_cancels(grey):
    seen = []

    def watch(progress):
        seen.append((progress, progress.objective()))
        return False if progress.iteration == 3 else None

    result, report = proxlens.deblur(grey, PSF, prior="tv", callback=watch, full_output=True)
    assert [progress.iteration for progress, _ in seen] == [0, 1, 2, 3]
    assert (report.stop_reason, report.iterations, report.objective) == ("cancelled", 3, seen[-1][1])
    np.testing.assert_array_equal(result, proxlens.deblur(grey, PSF, prior="tv", iterations=3))
    with pytest.raises(ValueError, match="only during the callback"):
        seen[0][0].objective()
    with pytest.raises(ZeroDivisionError):
        proxlens.denoise(grey, callback=lambda progress: 1 / 0)


def test_progress_through_tiles_never_falls_and_cancelling_leaves_the_rest_as_it_came(grey):
    image, fractions = np.tile(grey, (8, 8)), []
    options = {"lam": 0.05, "memory": "3M", "full_output": True}
    proxlens.denoise(image, callback=lambda progress: fractions.append(progress.fraction), **options)
    assert fractions == sorted(fractions) and fractions[-1] == pytest.approx(1)
    result, report = proxlens.denoise(image, callback=lambda progress: progress.fraction < 0.7, **options)
    assert report.stop_reason == "cancelled"
    assert abs(result - image)[:20, :20].max() > 1 and abs(result - image)[-20:, -20:].max() < 1e-3


def test_planning_can_be_cancelled(grey):
    asked = []
    result, report = proxlens.deblur(
        grey,
        PSF,
        noise_model="poisson",
        cancelled=lambda: asked.append(0) or len(asked) > 3,
        full_output=True,
    )
    assert (report.stop_reason, report.iterations, len(asked)) == ("cancelled", 0, 4)
    np.testing.assert_array_equal(result, grey.astype(np.float32))


def test_a_signal_ends_a_solve(grey):
    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_REAL, 0.1)
            proxlens.deblur(grey, PSF, iterations=10**9, tolerance=0)
    finally:
        signal.signal(signal.SIGALRM, before)


def test_threads_may_call_at_once(colour):
    def restore(i):
        return proxlens.deblur(np.roll(np.tile(colour, (3, 3, 1)), i, 1), PSF, callback=lambda progress: None)

    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(list(pool.map(restore, range(6))), list(map(restore, range(6))))


def test_the_librarys_warnings_are_pythons(grey):
    with pytest.warns(UserWarning, match="negative samples .* with background"):
        proxlens.denoise(grey - 50.0, noise_model="poisson", lam=0.1, iterations=2)


def test_the_docstrings_name_every_option_and_their_examples_run():
    documented = re.findall(r"^ *(\w+) : ", proxlens.deblur.__doc__, re.MULTILINE)
    assert set(_arguments.OPTIONS) <= set(documented)
    outcome = doctest.testmod(proxlens._restore, extraglobs={"proxlens": proxlens, "np": np})
    assert outcome.attempted > 0 and outcome.failed == 0


def test_the_report_says_what_blur_was_found(images):
    scene = np.asarray(Image.open(images / "camera.png"))[60:340, 120:420]
    blurred = np.rint(sum(np.roll(scene / 11, shift, 1) for shift in range(-5, 6))).astype(np.uint8)
    found = proxlens.deblur(blurred, "motion:auto", region=(20, 0, 260, 280), linear=False, full_output=True)[
        1
    ].psf
    assert found["kind"] == "streak" and found["size"] == pytest.approx(11, abs=0.5) and not found["linear"]
    assert found["samples"].sum(1).max() > 0.9
    assert proxlens.deblur(blurred, "motion:11", iterations=1, full_output=True)[1].psf == {"kind": "motion"}
