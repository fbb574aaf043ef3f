"""Finding a photograph's blur, on scenes made here with NumPy and SciPy."""

import json
from pathlib import Path

import numpy as np
import pytest
from photographs import defocus, drawn, likeness, photograph, psnr, shake, streak
from PIL import Image, ImageDraw
from scipy import ndimage


@pytest.mark.release_only
@pytest.mark.parametrize("blur", [shake, defocus, streak])
def test_auto_tells_the_kind_and_restores_in_place(deblur, camera, blur):
    blurred, truth = photograph(camera, blur()), camera[10:-10, 10:-10]
    result, found = deblur(np.dstack(3 * [blurred]))
    assert psnr(result[..., 1], truth) > psnr(blurred, truth) + 3
    assert found["kind"] == blur.__name__ and found["kind"] in found["said"]
    assert found["confidence"] > 0.8 and likeness(found["samples"], blur()) > 0.95


@pytest.mark.release_only
@pytest.mark.parametrize(("psf", "blur", "size"), [("disk:auto", defocus, 10), ("motion:auto", streak, 17)])
def test_a_named_model_is_fitted(deblur, camera, psf, blur, size):
    assert deblur(photograph(camera, blur()), psf)[1]["size"] == pytest.approx(size, abs=0.6)


@pytest.mark.release_only
def test_a_disk_with_a_bright_rim_is_fitted(deblur, whole):
    y, x = np.indices((21, 21)) - 10
    bokeh = drawn(lambda y, x: np.hypot(y, x) <= 8) * (0.3 + 1.4 * (y * y + x * x) / 64)
    found = deblur(photograph(whole, bokeh / bokeh.sum()), "disk:auto")[1]["samples"]
    middle = len(found) // 2
    assert found[middle, middle + 6] > 1.4 * found[middle, middle]


@pytest.mark.release_only
def test_a_speck_that_was_not_blurred_sends_out_no_stripes(cli, camera):
    blurred = photograph(camera, shake())
    np.save("in.npy", blurred)
    cli("deblur", "in.npy", "--psf", "auto", "--save-plan", "plan.json", "-o", "clean.npy")
    unfused = json.loads(Path("plan.json").read_text()) | {"guarantees": None}
    Path("plan.json").write_text(json.dumps(unfused))
    cli("deblur", "in.npy", "--plan", "plan.json", "-o", "clean.npy")
    blurred[20:23, 240:243] = 60
    np.save("in.npy", blurred)

    def harm(**changes):
        Path("tried.json").write_text(json.dumps(unfused | changes))
        cli("deblur", "in.npy", "--plan", "tried.json", "-o", "out.npy")
        return np.linalg.norm((np.load("out.npy") - np.load("clean.npy"))[:60, 200:])

    assert harm() < 0.3 * harm(knee=0)


@pytest.mark.release_only
def test_the_saved_psf_restores_the_picture_too(cli, deblur, camera):
    result, found = deblur(photograph(camera, shake()))
    cli("deblur", "in.npy", "--psf", "psf.npy", *["--linear"] * found["linear"], "-o", "again.npy")
    assert psnr(np.load("again.npy"), result) > 32


@pytest.mark.release_only
def test_the_light_is_chosen_unless_it_is_told(deblur, camera):
    assert not deblur(photograph(camera, defocus()))[1]["linear"]
    blurred = photograph(camera, defocus(), gamma=2.2)
    assert deblur(blurred)[1]["linear"]
    assert not deblur(blurred, "auto", "--no-linear")[1]["linear"]


@pytest.mark.release_only
def test_lamps_do_not_mislead_it(deblur, camera):
    scene = 0.6 * camera
    for y, x in [(50, 60), (120, 240), (220, 150)]:
        scene[y : y + 3, x : x + 3] = 1400
    assert likeness(deblur(photograph(scene, shake(), gamma=2.2))[1]["samples"], shake()) > 0.9


@pytest.mark.release_only
def test_print_is_restored(deblur):
    random, page = np.random.default_rng(0), Image.new("L", (320, 320), 235)
    for y in range(30, 290, 24):
        words = "".join(random.choice(list("etaoinshrdlucmfwypbg    "), random.integers(15, 40)))
        ImageDraw.Draw(page).text((30, y), words, fill=20, font_size=14)
    blurred, truth = photograph(np.asarray(page), shake()), np.asarray(page)[10:-10, 10:-10]
    assert psnr(deblur(blurred)[0], truth) > psnr(blurred, truth) + 3


@pytest.mark.release_only
def test_a_region_has_its_own_blur(deblur, camera):
    both = np.hstack([photograph(camera, defocus()), photograph(camera, streak())])
    for x, kind in [(0, "defocus"), (280, "streak")]:
        assert deblur(both, "auto", "--region", f"{x},0,280,260")[1]["kind"] == kind


@pytest.mark.release_only
def test_a_camera_that_turns_gets_a_grid(deblur, whole):
    scene = np.hstack([whole[60:400, 90:430]] * 3)
    kernels = [ndimage.rotate(shake(), angle, reshape=False, order=1) for angle in (-20, 0, 20)]
    shares = (1 - abs(np.linspace(-0.5, 2.5, 1000).clip(0, 2) - np.arange(3)[:, None])).clip(0)
    blurred = sum(share * photograph(scene, k / k.sum()) for share, k in zip(shares, kernels))
    found = deblur(np.rint(blurred).astype(np.uint8))[1]
    assert list(found["samples"].shape[:2]) == found["grid"]
    assert min(likeness(found["samples"][0, end], kernels[end]) for end in (0, -1)) > 0.9


@pytest.mark.release_only
def test_the_estimate_is_the_kernel_in_any_units_and_with_gaps(cli, camera):
    blurred = photograph(camera, shake()) * 1e-6 + 1e-4
    blurred[::17, ::13] = np.nan
    np.save("blurred.npy", blurred)
    cli("psf", "--estimate", "blurred.npy", "--size", 21, "-o", "psf.npy")
    assert np.linalg.norm(np.load("psf.npy") - shake()) < 0.5 * np.linalg.norm(shake())


@pytest.mark.release_only
def test_a_long_shake_is_found_in_the_detailed_part_of_a_large_picture(cli, whole):
    scene = np.pad(whole, ((0, 0), (600, 0)), constant_values=120)
    kernel = ndimage.zoom(shake(), 4.05, order=1)
    np.save("blurred.npy", photograph(scene, kernel / kernel.sum()))
    cli("psf", "--estimate", "blurred.npy", "--size", 85, "-o", "psf.npy")
    assert likeness(*(ndimage.gaussian_filter(k, 2) for k in (np.load("psf.npy"), kernel))) > 0.95


def test_a_small_picture_will_do(deblur, camera):
    assert likeness(deblur(photograph(camera[40:200, 60:220], shake()))[1]["samples"], shake()) > 0.85


@pytest.mark.release_only
def test_threads_change_no_bit(deblur, camera):
    blurred = photograph(camera, shake())
    assert np.array_equal(*(deblur(blurred, "auto", "--threads", n)[0] for n in (1, 2)))


@pytest.mark.release_only
@pytest.mark.parametrize("fence", [False, True])
def test_a_sharp_picture_comes_back_as_it_was(deblur, camera, fence):
    if fence:  # repeated lines are what a blur would make of one
        camera = camera // 2
        camera[:, ::9] += 100
    result, found = deblur(camera, "auto:31")
    assert "left as it is" in found["said"] and found["samples"].tolist() == [[1]]
    assert fence or found["kind"] == "none"
    assert np.array_equal(result, camera)


@pytest.mark.release_only
def test_a_sharp_subject_before_a_blurred_background_is_left_alone(deblur, whole):
    picture = photograph(whole, defocus())
    picture[300:450, 20:170] = whole[90:240, 180:330]
    assert np.array_equal(deblur(picture)[0], picture)


@pytest.mark.release_only
def test_a_blur_that_is_not_found_is_not_called_sharp(deblur, camera):
    blurred = photograph(camera, ndimage.zoom(shake(), 3, order=1) / 9)
    found = deblur(blurred, "auto:7")[1]
    assert found["kind"] != "none" and "no blur" not in found["said"]


@pytest.mark.parametrize(
    ("shape", "words", "status", "why"),
    [
        ((20, 300), "auto", 1, "too small"),
        ((5, 64, 64), "auto", 1, "volume"),
        ((64, 64), "auto --region 0,0,20,64", 1, "--region of in.npy is too small"),
        ((64, 64), "auto --region 10,0,60,64", 1, "past the edge"),
        ((64, 64), "auto --region 0,0,40", 2, "four whole numbers"),
        ((64, 64), "auto --region -1,0,40,40", 2, "from 0"),
        ((64, 64), "disk:2 --region 0,0,40,40", 2, "needs --psf auto"),
        ((64, 64), "auto --linear --no-linear", 2, "not both"),
    ],
)
def test_auto_says_what_it_cannot_use(cli, shape, words, status, why):
    np.save("in.npy", np.random.default_rng(0).random(shape))
    assert why in cli("deblur", "in.npy", "--psf", *words.split(), "-o", "out.npy", status=status).stderr
