"""--psf stars and --prior sky, on nights that are simulated here."""

import json
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from PIL import Image
from scipy import ndimage, signal

SKY, GAIN, SEEING, BETA = 600, 1.5, 3.6, 3.2
NOISE = (SKY / GAIN) ** 0.5


def moffat(y, x, seeing=SEEING):
    alpha = seeing**2 / (4 * (2 ** (1 / BETA) - 1))
    return (BETA - 1) / (np.pi * alpha) * (1 + (y * y + x * x) / alpha) ** -BETA


PSF = moffat(*np.mgrid[-30:31, -30:31])
TRUE_PSF = f"moffat:{SEEING},beta={BETA}"


def lattice(side, faintest=15, brightest=1000, step=25):
    """Stars as rows of y, x and flux, between these signal-to-noise ratios."""
    random = np.random.default_rng(1)
    places = np.stack(np.meshgrid(*2 * [np.arange(16, side - 12, step)]), -1).reshape(-1, 2)
    ratios = random.permutation(np.geomspace(faintest, brightest, len(places)))
    return np.column_stack(
        [places + random.uniform(-3, 3, places.shape), ratios * NOISE / np.linalg.norm(PSF)]
    )


def expose(side, stars, smooth=0, seeing=lambda y, x: SEEING, seed=0):
    y, x = np.indices((side, side))
    light = SKY + smooth + sum(flux * moffat(y - v, x - u, seeing(v, u)) for v, u, flux in stars)
    return np.random.default_rng(seed).poisson(GAIN * light, y.shape) / GAIN


@pytest.fixture
def sharpen(cli):
    """The result, its catalogue and its report."""

    def run(frame, *flags, psf="stars"):
        fits.writeto("in.fits", frame.astype("f4"), overwrite=True)
        records = "--catalog", "stars.csv", "--report", "report.json", "--overwrite"
        cli("deblur", "in.fits", "--psf", psf, "-o", "out.fits", *records, *flags)
        catalog = np.genfromtxt("stars.csv", delimiter=",", names=True, ndmin=1)
        return fits.getdata("out.fits").astype(float), catalog, json.loads(Path("report.json").read_text())

    return run


def matched(catalog, stars):
    distances = np.hypot(catalog["y"] - stars[:, :1], catalog["x"] - stars[:, 1:2])
    assert distances.min(1).max() < 1.5
    return catalog[distances.argmin(1)]


def drawn(side, stars, fwhm):
    y, x, spread = *np.indices((side, side)), (fwhm / 2.3548) ** 2
    bells = (flux * np.exp(-((y - v) ** 2 + (x - u) ** 2) / (2 * spread)) for v, u, flux in stars)
    return sum(bells) / (2 * np.pi * spread)


@pytest.mark.release_only
def test_stars_are_narrower_with_their_flux_and_no_ring(sharpen):
    stars = lattice(150)
    result, catalog, report = sharpen(expose(150, stars))
    assert report["prior"] == "sky" and report["psf"]["size"] == pytest.approx(SEEING, rel=0.02)
    assert report["fwhm"] == pytest.approx(0.6 * SEEING, rel=0.02) and report["stars"] == len(catalog)
    truth = drawn(150, stars, report["fwhm"])
    assert np.linalg.norm(result - SKY - truth) < 0.03 * np.linalg.norm(truth)
    assert result.min() > SKY - NOISE / 2


@pytest.mark.release_only
def test_the_catalogues_errors_are_honest(sharpen):
    stars = lattice(450, faintest=8)
    found = matched(sharpen(expose(450, stars))[1], stars)
    for column, name in enumerate(("y", "x", "flux")):
        assert 0.6 < np.mean(abs(found[name] - stars[:, column]) < found[f"{name}_error"]) < 0.8, name


@pytest.mark.release_only
def test_a_galaxy_gains_detail_and_its_nucleus_is_no_star(sharpen):
    y, x = np.indices((150, 150)) - 75.0
    grain = ndimage.gaussian_filter(np.random.default_rng(2).normal(size=y.shape), 2)
    galaxy = 2000 * np.exp(-np.hypot(y, x) / 12 + 3 * grain) + 20000 * np.exp(-(y * y + x * x) / 12)
    stars = np.array([star for star in lattice(150, 100) if np.hypot(*star[:2] - 75) > 55])
    frame = expose(150, stars, signal.fftconvolve(galaxy, PSF, "same"))
    result, catalog, _ = sharpen(frame, "--fwhm", 2.2, "--background", SKY)
    truth, body = ndimage.gaussian_filter(galaxy, 2.2 / 2.3548), np.hypot(y, x) < 35
    assert np.linalg.norm((result - truth)[body]) < 0.4 * np.linalg.norm((frame - SKY - truth)[body])
    assert np.hypot(catalog["y"] - 75, catalog["x"] - 75).min() > 3


@pytest.mark.release_only
def test_a_bright_round_galaxy_is_no_saturated_star(sharpen):
    galaxy = 20000 * np.exp(-((np.hypot(*np.indices((150, 150)) - 75) / 7) ** 2))
    stars = np.array([star for star in lattice(150, 50, 200) if np.hypot(*star[:2] - 75) > 40])
    assert not sharpen(expose(150, stars, galaxy))[1]["saturated"].any()


@pytest.mark.parametrize("apart", [0.85, 1.1, 1.4])
def test_twin_stars_are_two_with_no_ring(sharpen, apart):
    step = apart * SEEING * np.array([0.6, 0.8]) / 2
    stars = np.array([[*(40.3 + step), 2e5], [*(40.3 - step), 2e5]])
    result, catalog, _ = sharpen(expose(80, stars), "--prior", "sky", psf=TRUE_PSF)
    assert len(catalog) == 2 and matched(catalog, stars)["flux"] == pytest.approx(2e5, rel=0.03)
    assert result.min() > SKY - NOISE


@pytest.mark.release_only
@pytest.mark.parametrize("widths", [(2.6, 0.7), (1.5, 1.2)])
def test_a_bright_compact_galaxy_is_no_pair_and_has_no_ring(sharpen, widths):
    galaxy = 3e5 * ndimage.gaussian_filter(signal.unit_impulse((80, 80), "mid"), widths)
    frame = expose(80, [], signal.fftconvolve(galaxy, PSF, "same"))
    result, catalog, _ = sharpen(frame, "--prior", "sky", psf=TRUE_PSF)
    assert len(catalog) == 0 and result.min() > SKY - 2.5 * NOISE
    assert (result - SKY)[25:56, 25:56].sum() == pytest.approx(3e5, rel=0.03)


@pytest.mark.release_only
def test_a_dust_lane_grows_darker(sharpen):
    lane = 3000 * np.exp(-(((np.arange(160) - 80) / 2) ** 2) / 2)
    nebula = signal.fftconvolve(np.tile(4000 - lane, (160, 1)), PSF, "valid")
    result = sharpen(expose(100, [], nebula), "--prior", "sky", "--fwhm", 2, psf=TRUE_PSF)[0]
    depth = ndimage.gaussian_filter1d(lane, 2 / 2.3548).max()
    assert SKY + 4000 - result[:, 50].mean() == pytest.approx(depth, rel=0.06)


@pytest.mark.release_only
def test_hits_and_a_bad_row_are_gone(sharpen):
    stars = lattice(150)
    frame = expose(150, stars)
    clean = sharpen(frame, "--fwhm", 2)[0]
    frame[28, 30] += 3000
    frame[np.arange(50, 57), np.arange(100, 107)] += 900
    frame[103] -= 250
    assert abs(sharpen(frame, "--fwhm", 2)[0] - clean)[clean < SKY + NOISE].max() < 2 * NOISE


@pytest.mark.release_only
@pytest.mark.parametrize("is_level", [True, False])
def test_a_saturated_star_is_fitted_to_its_wings(sharpen, is_level):
    stars = lattice(150, brightest=300)
    stars[14, 2] = 3e6
    flat = 1 if is_level else np.random.default_rng(0).normal(1, 0.01, (150, 150))
    result, catalog, _ = sharpen(
        expose(150, stars).clip(0, 30000) * np.where(drawn(150, stars[14:15], 8) > 9, flat, 1)
    )
    found = matched(catalog, stars)
    assert list(np.flatnonzero(found["saturated"])) == [14]
    assert found["flux"][14] == pytest.approx(3e6, rel=0.15) and result.min() > SKY - 4 * NOISE


def widening(y, x):
    return 3 + 1.5 * (x / 200) ** 2


@pytest.mark.release_only
def test_a_psf_that_changes_is_followed(cli, sharpen):
    stars = lattice(200, 150)
    _, catalog, report = sharpen(expose(200, stars, seeing=widening))
    assert "grid" in report["psf"]
    np.testing.assert_allclose(matched(catalog, stars)["flux"], stars[:, 2], rtol=0.05)
    cli("psf", "--from-points", "in.fits", "--grid", "1x2", "--size", 31, "-o", "grid.npy")
    for cell, x in zip(np.load("grid.npy")[0], (50, 150)):
        wanted = moffat(*np.mgrid[-15:16, -15:16], widening(0, x))
        assert np.linalg.norm(cell - wanted) < 0.04 * np.linalg.norm(wanted)


@pytest.mark.release_only
def test_each_colour_has_its_own_psf_and_all_one_width(cli, sharpen):
    stars = lattice(150, 60)
    frame = np.array([expose(150, stars, seeing=lambda y, x, c=c: 3 + c / 2, seed=c) for c in range(3)])
    result, catalog, report = sharpen(frame, "--save-psf", "psf.npy")
    truth = drawn(150, stars, report["fwhm"])
    assert np.linalg.norm(result - SKY - truth, axis=(1, 2)).max() < 0.03 * np.linalg.norm(truth)
    assert set(catalog["channel"]) == {0, 1, 2} and np.load("psf.npy").shape[0] == 3


@pytest.mark.release_only
def test_colours_share_one_list_of_stars(sharpen):
    stars = lattice(120, 60)
    red_only = np.arange(len(stars)) % 4 == 0
    frame = np.array([expose(120, stars[~red_only] if c else stars, seed=c) for c in range(3)])
    catalog = sharpen(frame)[1]
    red, _, blue = (matched(catalog[catalog["channel"] == c], stars) for c in range(3))
    assert list(red["id"]) == list(blue["id"]) and len(set(red["id"])) == len(stars)
    assert (abs(blue["flux"] - stars[:, 2] * ~red_only) < 4 * blue["flux_error"]).all()


def test_units_threads_back_ends_and_plans_agree(cli, sharpen):
    frame = expose(100, lattice(100))
    first = sharpen(frame, "--save-plan", "plan.json", "--threads", 1)[0]
    assert np.array_equal(sharpen(frame, "--plan", "plan.json")[0], first)
    np.testing.assert_allclose(sharpen(frame * 1e-9)[0] * 1e9, first, atol=0.1 * NOISE)
    short = [sharpen(frame, "--iterations", 25, "--backend", name)[0] for name in ("cpu", "reference")]
    np.testing.assert_allclose(*short, atol=0.02 * NOISE)


@pytest.mark.release_only
def test_tiles_have_each_star_once(sharpen):
    frame = np.tile(expose(200, lattice(200)), (5, 5))
    flags = "--prior", "sky", "--iterations", 40
    psf = f"moffat:{SEEING},beta={BETA}"
    (whole, stars, _), (tiled, same, _) = (
        sharpen(frame, *flags, *more, psf=psf) for more in ([], ["--memory", "64M"])
    )
    bright = [np.sort(all["flux"][all["flux"] > 8 * all["flux_error"]]) for all in (stars, same)]
    np.testing.assert_allclose(*bright, rtol=0.01)
    assert 0 < np.sqrt(np.mean((whole - tiled) ** 2)) < 0.1 * NOISE


@pytest.mark.release_only
def test_the_residual_is_noise(cli, sharpen):
    sharpen(expose(100, lattice(100, brightest=100)), "--residual", "residual.npy")
    assert np.nanstd(np.load("residual.npy")) == pytest.approx(NOISE, rel=0.05)


@pytest.mark.parametrize(
    ("words", "status", "why"),
    [
        ("deblur --psf stars", 1, "--psf moffat:3.2 --prior sky"),
        ("deblur --psf stars:3", 2, "no parameter"),
        ("deblur --psf stars --fwhm 0.2", 2, "from 1 to"),
        ("deblur --psf disk:2 --fwhm 2", 2, "--fwhm needs"),
        ("deblur --psf disk:2 --catalog a.csv", 2, "--catalog needs"),
        ("deblur --psf disk:2 --starless a.npy", 2, "--starless needs"),
        ("deblur --psf disk:2 --prior sky --lambda 1", 2, "--lambda does not"),
        ("deblur --psf disk:2 --prior sky --solver fista", 2, "its own"),
        ("deblur --psf stars --range 0:", 2, "--range"),
        ("denoise --prior sky", 2, "needs a PSF"),
    ],
)
def test_what_cannot_be_done_is_said(cli, words, status, why):
    np.save("in.npy", expose(60, []))
    assert why in cli(*words.split(), "in.npy", "-o", "out.npy", status=status).stderr


@pytest.mark.parametrize("grid", ["3", "0x2", "2x", "2x2x2", "65x1"])
def test_a_bad_grid_is_a_wrong_call(cli, grid):
    np.save("in.npy", expose(60, []))
    assert (
        "ROWSxCOLUMNS"
        in cli("psf", "--from-points", "in.npy", "--grid", grid, "-o", "o.npy", status=2).stderr
    )


def test_a_saturated_star_keeps_the_light_of_its_pixels(sharpen):
    """Its wings are too faint for its core, as where a converter has wrapped round."""
    frame = expose(160, lattice(160)[:-1])
    frame[138:143, 138:143] = 65535
    found = sharpen(frame, "--prior", "sky", psf=TRUE_PSF)[0]
    assert (found - SKY)[130:151, 130:151].sum() > 0.95 * 25 * (65535 - SKY)


def test_cosmic_rays_are_named(sharpen):
    frame = expose(160, lattice(160))
    assert not sharpen(frame)[2]["warnings"]
    frame[30, 28:31] += 5000
    assert "cosmic rays" in sharpen(frame)[2]["warnings"][0]


def test_a_psf_that_is_too_wide_digs_no_holes(sharpen):
    frame = expose(160, lattice(160, brightest=1e4))
    found = sharpen(frame, "--prior", "sky", psf=f"moffat:{1.4 * SEEING},beta=2")[0]
    assert found.min() > SKY - 2 * NOISE


def test_the_stars_and_the_rest_add_up(sharpen):
    stars, nebula = lattice(100, 50), 300 * np.sin(np.arange(100) / 20) ** 2
    result, _, report = sharpen(expose(100, stars, nebula), "--stars", "a.npy", "--starless", "b.npy")
    points, rest = np.load("a.npy"), np.load("b.npy")
    np.testing.assert_allclose(points + rest, result, rtol=1e-6)
    assert np.linalg.norm(points - drawn(100, stars, report["fwhm"])) < 0.03 * np.linalg.norm(points)
    assert abs(rest - SKY - nebula).max() < 2 * NOISE


@pytest.mark.release_only
def test_a_crowd_is_resolved(sharpen):
    random = np.random.default_rng(3)
    stars = np.column_stack(
        [random.uniform(0, 120, (600, 2)), 2000 * (1 + random.pareto(1, 600)).clip(1, 200)]
    )
    catalog = sharpen(expose(120, stars, seeing=lambda y, x: 2.6))[1]
    distances = np.hypot(catalog["y"] - stars[:, :1], catalog["x"] - stars[:, 1:2])
    assert np.mean(distances.min(1)[stars[:, 2] > 5000] < 0.75) > 0.85
    assert np.mean(distances.min(0)[catalog["flux"] > 5000] < 0.75) > 0.95


def through(profile, side=200, fine=5):
    """A frame of stars with this profile, integrated over its pixels, and those stars."""
    stars, points = lattice(side, 100, step=40), np.zeros((fine * side,) * 2)
    stars[:, :2] = np.round(fine * stars[:, :2]) / fine
    points[tuple(np.round(fine * stars[:, :2].T).astype(int))] = stars[:, 2]
    psf = ndimage.uniform_filter(profile(*np.mgrid[-100:101, -100:101] / fine), fine)
    return expose(
        side, [], fine**2 * signal.fftconvolve(points, psf / psf.sum(), "same")[::fine, ::fine]
    ), stars


@pytest.mark.release_only
@pytest.mark.parametrize(
    "profile",
    [
        lambda y, x: moffat(y, x, 1.0),
        lambda y, x: np.exp(-(((np.hypot(y, x) - 4) / 1.8) ** 2)),
        lambda y, x: sum(moffat(y - t / 2, x - t, 2.8) for t in np.arange(-6, 6, 0.5)),
        lambda y, x: moffat(y, x, 2.8) + 0.6 * moffat(y - 3, x - 2.4, 2.8),
    ],
    ids=["undersampled", "defocused", "trailed", "doubled"],
)
def test_stars_of_any_shape_are_listed_once_with_their_flux(sharpen, profile):
    frame, stars = through(profile)
    catalog = sharpen(frame)[1]
    catalog = catalog[catalog["flux"] > 6 * catalog["flux_error"]]
    assert len(catalog) == len(stars)
    np.testing.assert_allclose(np.sort(catalog["flux"]), np.sort(stars[:, 2]), rtol=0.05)


@pytest.mark.release_only
def test_warm_pixels_are_told_from_narrow_stars(sharpen):
    frame, stars = through(lambda y, x: moffat(y, x, 1.3))
    frame[36::40, 36::40] += 20 * NOISE
    result, catalog, _ = sharpen(frame)
    assert np.sum(catalog["flux"] > 6 * catalog["flux_error"]) == len(stars)
    assert result[36::40, 36::40].max() < SKY + NOISE


@pytest.mark.release_only
def test_a_saturated_star_with_other_wings_gains_no_light(sharpen):
    stars, (y, x) = lattice(200, 100, step=40), np.indices((200, 200)) - 115
    frame = expose(200, stars, 2e6 * moffat(y, x) + 2e6 * moffat(y, x, 12)).clip(0, 30000)
    result, catalog, _ = sharpen(frame)
    assert catalog["saturated"].sum() == 1
    assert (result - SKY).sum() == pytest.approx((frame - SKY).sum(), rel=0.03)


@pytest.mark.release_only
def test_the_catalogue_says_what_is_extended(sharpen):
    stars = lattice(150, 200)
    catalog = matched(
        sharpen(expose(150, stars, seeing=lambda y, x: SEEING * (1.1 if y == stars[7, 0] else 1)))[1], stars
    )
    assert list(np.flatnonzero(catalog["extended"])) == [7]
    assert catalog["sharpness"][7] == pytest.approx(0.21, abs=0.07)
    assert np.median(catalog["chi2"]) == pytest.approx(1, abs=0.35)


@pytest.mark.release_only
def test_each_frame_has_its_own_seeing_and_a_clouded_one_borrows(sharpen):
    stars = lattice(120, 100)
    frames = [expose(120, stars, seeing=lambda y, x, fwhm=fwhm: fwhm) for fwhm in (3.5, 4.3)]
    result, catalog, report = sharpen(np.array([expose(120, []), *frames]), "--axes", "tyx")
    assert "frame 1" in report["warnings"][0] and set(catalog["frame"]) == {1, 2}
    truth = drawn(120, stars, report["fwhm"])
    assert np.linalg.norm(result[1:] - SKY - truth, axis=(1, 2)).max() < 0.03 * np.linalg.norm(truth)


@pytest.mark.release_only
@pytest.mark.parametrize("darkening", [0, 0.6])
def test_a_planets_psf_comes_from_its_limb(sharpen, darkening):
    y, x = np.indices((160, 160)) - 80.3
    cosine = np.sqrt((1 - (y * y + x * x) / 55**2).clip(0))
    disk = (
        8000 * (55.5 - np.hypot(y, x)).clip(0, 1) * (1 - darkening * (1 - cosine)) * (1 + 0.1 * np.sin(y / 2))
    )
    frame = expose(160, [], signal.fftconvolve(disk, PSF, "same"))
    result, catalog, report = sharpen(frame)
    assert report["psf"]["size"] == pytest.approx(SEEING, rel=0.12) and len(catalog) == 0
    truth = SKY + ndimage.gaussian_filter(disk, report["fwhm"] / 2.3548)
    assert np.linalg.norm(result - truth) < 0.4 * np.linalg.norm(frame - truth)


def test_a_telescopes_psf_terraces_no_planet(cli):
    disk = 8000.0 * (np.hypot(*np.indices((80, 80)) - 40) < 25)
    np.save("in.npy", expose(80, [], signal.fftconvolve(disk, PSF, "same")))
    assert "hessian" in cli("deblur", "in.npy", "--psf", TRUE_PSF, "-o", "out.npy").stderr


def test_craters_are_not_taken_for_stars(cli):
    relief = ndimage.gaussian_filter(np.random.default_rng(4).normal(size=(200, 200)), 2)
    np.save("in.npy", expose(200, [], 5000 * np.exp(relief)))
    assert "no star" in cli("deblur", "in.npy", "--psf", "stars", "-o", "out.npy", status=1).stderr


def test_even_weights_change_no_flux(sharpen):
    stars = lattice(100, 50)
    np.save("weights.npy", np.full((100, 100), NOISE**-2))
    found = matched(sharpen(expose(100, stars), "--weights", "weights.npy")[1], stars)
    np.testing.assert_allclose(found["flux"], stars[:, 2], rtol=0.07)


@pytest.mark.release_only
def test_a_nebula_with_a_sharp_rim_is_no_planet(sharpen):
    y, x = np.indices((200, 200))
    glow = 3000.0 * (x > 100 + 20 * np.sin(y / 15)) + 4 * y
    stars = lattice(200, 100)
    assert (
        sharpen(expose(200, stars, signal.fftconvolve(np.pad(glow, 30, "edge"), PSF, "valid")))[2]["psf"][
            "stars"
        ]
        > 20
    )


@pytest.mark.release_only
def test_a_faint_slanted_track_is_no_row_of_stars(sharpen):
    (y, x), stars = np.indices((120, 120)) - 75, lattice(120, 100, step=40)
    track = 11 * NOISE * np.exp(-(((0.83 * y + 0.56 * x) / 0.8) ** 2)) * (abs(x) < 12)
    assert len(sharpen(expose(120, stars) + track)[1]) == len(stars)


@pytest.mark.release_only
def test_a_picture_is_restored_in_linear_light_or_refused(cli):
    light = ((expose(200, lattice(200, 40, 2000)) - SKY + 5 * NOISE) / 15000).clip(0, 1)
    Image.fromarray(np.uint8(255 * light ** (1 / 2.2))).save("srgb.png")
    Image.fromarray(np.uint8(255 * light / (0.98 * light + 0.02))).save("stretched.png")
    flags = "--psf", "stars", "-o", "out.fits", "--overwrite"
    assert "in linear light" in cli("deblur", "srgb.png", *flags).stderr
    assert "stretched" in cli("deblur", "stretched.png", *flags, status=1).stderr
    cli("deblur", "stretched.png", *flags, "--no-linear")


@pytest.mark.release_only
def test_a_bright_source_unlike_the_psf_is_not_masked(sharpen):
    radius = np.hypot(*np.indices((150, 150)) - 75.2)
    soft = expose(150, [[75.2, 75.2, 4e6]])
    airy = expose(150, [], 1e5 * np.sinc(radius / 2.8) ** 2)
    for source, truth in (np.minimum(soft, 20000 + 0.05 * soft), soft), (airy, airy):
        result = sharpen(source + expose(150, lattice(150, 100, 300, step=40), seed=1))[0]
        light = [(frame - SKY)[60:91, 60:91].sum() for frame in (source, result - SKY, truth)]
        assert 0.9 * light[0] < light[1] < 1.3 * light[2]


@pytest.mark.release_only
def test_a_star_whose_core_is_blank_is_one_saturated_star(sharpen):
    stars = lattice(150, brightest=300)
    stars[14, 2] = 3e6
    frame = expose(150, stars)
    catalog = sharpen(np.where(frame > 30000, np.nan, frame))[1]
    assert len(catalog) == len(stars) and list(np.flatnonzero(matched(catalog, stars)["saturated"])) == [14]
    assert catalog["flux"].max() == pytest.approx(3e6, rel=0.15)


@pytest.mark.release_only
def test_a_huge_saturated_star_is_no_planet(sharpen):
    frame = expose(200, [*lattice(200, 100, step=40), (115, 115, 1e10)]).clip(0, 60000)
    assert sharpen(frame)[2]["psf"]["stars"] > 5


@pytest.mark.release_only
def test_a_cosmic_ray_does_not_become_the_psf(sharpen):
    galaxies = sum(1e5 * moffat(*(np.indices((160, 160)) - 28 * k), 5 + k) for k in range(1, 6))
    frame = expose(160, [(120, 30, 3e4)], galaxies)
    frame[29:32, 119:122] += 3e4 * np.outer([0.15, 1, 0.15], [0.15, 1, 0.15])
    assert sharpen(frame)[2]["psf"]["size"] == pytest.approx(SEEING, rel=0.1)
