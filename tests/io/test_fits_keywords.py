"""What a FITS file says of its samples: flags, errors, the order of rows, and a PSF's pixels."""

import numpy as np
import pytest
from astropy.io import fits
from file_samples import COPY, assert_same, load, noise, save

FRAME = np.random.default_rng(0).normal(100, 2, (40, 48)).astype("f4")
BAD = np.zeros(FRAME.shape, bool)
BAD[:, 20:24] = True


def left_out(cli, *hdus, telescope="", instrument="", flags=()):
    """Whether the weak columns were filled in, and what was said."""
    frame = fits.ImageHDU(np.where(BAD, 30, FRAME), name="SCI")
    primary = fits.PrimaryHDU(header=fits.Header({"TELESCOP": telescope, "INSTRUME": instrument}))
    fits.HDUList([primary, frame, *hdus]).writeto("in.fits", overwrite=True)
    said = cli("denoise", "in.fits", "-o", "out.npy", *flags).stderr
    return load("out.npy")[BAD].mean() > 90, said


@pytest.mark.parametrize(
    ("name", "value", "cards", "telescope", "unusable"),
    [
        ("MASK", 1, {}, "", True),
        ("MASK", 4, {}, "", False),
        ("MASK", 8, {"HIERARCH MP_NO_DATA": 3, "HIERARCH MP_DETECTED": 0}, "", True),
        ("MASK", 1, {"HIERARCH MP_NO_DATA": 3, "HIERARCH MP_DETECTED": 0}, "", False),
        ("DQ", 2**30 + 1, {}, "JWST", True),
        ("DQ", 2**30 + 4, {}, "JWST", False),
        ("DQ", 128, {}, "HST", True),
        ("DQ", 64, {}, "HST", False),
        ("DQ", 64, {"SDQFLAGS": 31743}, "HST", True),
    ],
)
@pytest.mark.parametrize("kind", [fits.ImageHDU, fits.CompImageHDU])
def test_flags_count_by_their_convention(cli, kind, name, value, cards, telescope, unusable):
    flags = kind(BAD * np.int32(value), fits.Header(cards), name=name)
    assert left_out(cli, flags, telescope=telescope)[0] == unusable


@pytest.mark.parametrize(("value", "unusable"), [(1024 + 2048, False), (64, True)])
def test_nicmos_has_flags_of_its_own(cli, value, unusable):
    flags = fits.ImageHDU(BAD * np.int16(value), name="DQ")
    assert left_out(cli, flags, telescope="HST", instrument="NICMOS")[0] == unusable


def test_flags_are_ignored_with_lambda_or_if_they_hide_most(cli):
    assert not left_out(cli, fits.ImageHDU(BAD * np.uint8(1), name="MASK"), flags=("--lambda", 1))[0]
    filled, said = left_out(cli, fits.ImageHDU(~BAD * np.uint8(1), name="MASK"))
    assert not filled and "most samples" in said


def test_a_plan_says_whether_flags_count(cli):
    mask = fits.ImageHDU(BAD * np.uint8(1), name="MASK")
    for flags, filled in (((), True), (("--lambda", 1), False)):
        left_out(cli, mask, flags=("--save-plan", "plan.json", *flags))
        assert left_out(cli, mask, flags=("--plan", "plan.json"))[0] == filled


def test_an_infinite_variance_is_a_weight_of_zero(cli):
    errors = np.where(BAD, np.inf, 2).astype("f4")
    assert left_out(cli, fits.ImageHDU(errors, name="ERR"))[0]
    assert left_out(cli, flags=("--variance", save("variance.npy", errors**2)))[0]


def test_rows_are_flipped_only_from_bottom_up_to_another_format(cli):
    planes = noise((3, 20, 24), np.uint16)
    save("in.fits", planes, header=fits.Header({"ROWORDER": "BOTTOM-UP"}))
    for name, wanted in (("out.fits", planes), ("out.png", np.moveaxis(planes, 0, -1)[::-1])):
        cli("denoise", "in.fits", "-o", name, *COPY)
        assert_same(load(name), wanted)


@pytest.mark.parametrize("cards", [{"OVERSAMP": 3}, {"OVERSAMP": 4, "DET_SAMP": 3}, {"PIXELSCL": 0.02}])
def test_an_oversampled_psf_is_binned(cli, cards):
    wcs = {"CTYPE1": "RA---TAN", "CD1_2": 0.06 / 3600, "CD2_1": 0.06 / 3600}
    save("in.fits", FRAME, header=fits.Header(wcs))
    fine = np.outer(*[np.hanning(21)] * 2)
    save("psf.fits", fine, header=fits.Header(cards))
    cli("deblur", "in.fits", "--psf", "psf.fits", "--lambda", 1, "-o", "out.npy", "--save-psf", "used.npy")
    np.testing.assert_allclose(load("used.npy"), fine.reshape(7, 3, 7, 3).sum((1, 3)) / fine.sum(), atol=1e-6)


def test_a_psf_that_is_centred_between_pixels_is_named(cli):
    for size, warns in ((8, True), (9, False)):
        save("psf.npy", np.outer(*[np.hanning(size)] * 2))
        said = cli("deblur", save("in.npy", FRAME), "--psf", "psf.npy", "--lambda", 1, "-o", "out.npy").stderr
        assert ("half a pixel" in said) == warns


def test_bright_stars_keep_their_flux_under_l1(cli):
    stars, line = np.zeros((96, 96)), np.exp(-0.5 * (np.arange(-6, 7) / 1.5) ** 2)
    for y, x in np.ndindex(3, 3):
        stars[12 + 28 * y :, 12 + 28 * x :][:13, :13] = 4000 * (1 + x + y) * np.outer(line, line)
    save("in.fits", np.random.default_rng(0).poisson(stars + 100).astype("i2"))
    cli("deblur", "in.fits", "--psf", "gaussian:1.5", "--prior", "l1", "--background", 100, "-o", "out.fits")
    assert load("out.fits").sum() == pytest.approx(stars.sum(), rel=0.02)


@pytest.mark.parametrize("key", ["EXTTYPE", "IMAGETYP"])
def test_an_extension_without_a_name_goes_by_its_type(cli, key):
    image, variance = np.random.default_rng(0).uniform(1, 2, (2, 32, 32)).astype(np.float32)
    planes = [
        fits.ImageHDU(data, fits.Header({key: kind}))
        for data, kind in [(image, "image"), (variance, "invvar")]
    ]
    fits.HDUList([fits.PrimaryHDU(), *planes]).writeto("in.fits")
    assert "weighted by INVVAR" in cli("denoise", "in.fits", "-o", "out.fits").stderr
    assert np.array_equal(fits.getdata("out.fits", 2), variance)


def test_a_cube_of_the_sky_keeps_each_bands_light(cli):
    y, x = np.mgrid[-20:21, -20:21]
    psfs = np.array([np.exp(-(x * x + y * y) / (2 * sigma**2)) / sigma**2 for sigma in (1.5, 2, 2.5, 2, 1.7)])
    cube = 1000 * psfs * np.arange(1, 6)[:, None, None] + np.random.default_rng(0).normal(0, 0.1, psfs.shape)
    wcs = fits.Header({"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CD1_1": -1e-4, "CD2_2": 1e-4})
    fits.writeto("in.fits", cube, wcs)
    fits.writeto("psf.fits", psfs)
    cli("deblur", "in.fits", "--psf", "psf.fits", "-o", "out.fits")
    assert fits.getdata("out.fits").sum((1, 2)) == pytest.approx(cube.sum((1, 2)), rel=0.02)


@pytest.mark.parametrize("has_errors", [False, True])
def test_denoising_keeps_the_flux_of_stars(cli, has_errors):
    y, x = np.mgrid[:256, :256]
    star = 5e4 * np.exp(-((x - 60) ** 2 + (y - 100) ** 2) / 4)
    sky = 20.0 + x
    fits.writeto("in.fits", np.random.default_rng(0).poisson(sky + star).astype(np.float32))
    if has_errors:
        fits.append("in.fits", np.float32(sky + star), fits.Header({"EXTNAME": "VAR"}))
    assert ("VAR" if has_errors else "in the light") in cli("denoise", "in.fits", "-o", "out.fits").stderr
    assert (fits.getdata("out.fits") - sky)[90:111, 50:71].sum() == pytest.approx(star.sum(), rel=0.01)


def test_values_whose_sums_overflow_are_refused(cli):
    fits.writeto("in.fits", np.random.default_rng(0).uniform(0, 3.4e38, (64, 64)).astype(np.float32))
    assert "too large" in cli("denoise", "in.fits", "-o", "out.fits", status=1).stderr
