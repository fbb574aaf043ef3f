"""Plans, previews and PSFs."""

import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import dask.array as da
import numpy as np
import proxlens
import pytest
from PIL import Image
from proxlens import _arguments, _options
from scipy import ndimage


@pytest.fixture
def blurred(images):
    scene = ndimage.convolve(
        np.asarray(Image.open(images / "camera.png"), float), proxlens.psf.draw("disk:4")
    )
    return np.random.default_rng(0).normal(scene, 1.5).round().clip(0, 255).astype(np.uint8)


def test_every_option_is_a_typed_keyword():
    assert set(_arguments.OPTIONS) <= set(_options.Options.__annotations__)


@pytest.mark.parametrize("psf", ["disk:4", None])
def test_a_plan_restores_as_the_call_does_also_after_a_pickle(blurred, psf):
    image = blurred[:150, :200]
    direct = proxlens.deblur(image, psf, strength=2) if psf else proxlens.denoise(image, strength=2)
    plan = proxlens.plan(image, psf, strength=2)
    assert (plan.psf is None) == (psf is None)
    for same in (plan, pickle.loads(pickle.dumps(plan))):
        np.testing.assert_array_equal(same.restore(image), direct)
    with ThreadPoolExecutor(3) as threads:
        np.testing.assert_array_equal(list(threads.map(plan.restore, [image] * 3)), [direct] * 3)


def test_the_command_and_python_share_plans(cli, blurred, tmp_path):
    np.save("in.npy", blurred[:100, :120])
    cli("deblur", "in.npy", "--psf", "disk:4", "--save-plan", "plan.json", "-o", "out.npy")
    plan = proxlens.Plan.from_json((tmp_path / "plan.json").read_text())
    np.testing.assert_array_equal(plan.restore(np.load("in.npy")), np.load("out.npy"))
    with pytest.raises(ValueError, match="^[^-]*prior"):
        plan.restore(blurred, prior="wavelet")


@pytest.mark.parametrize("prior", ["learned", "tv"])
@pytest.mark.parametrize("where", [np.s_[200:330, 150:300], np.s_[:90, -100:]])
def test_a_preview_is_that_part_of_the_whole_at_any_strength(blurred, prior, where):
    plan = proxlens.plan(blurred, "disk:4", prior=prior)
    crisp, smooth = (proxlens.deblur(blurred, "disk:4", prior=prior, strength=s)[where] for s in (0.5, 4))
    for strength, whole in ((0.5, crisp), (4, smooth)):
        assert np.std(plan.preview(blurred, where, strength=strength) - whole) < 0.5 * np.std(crisp - smooth)


@pytest.mark.parametrize(
    "where", [np.s_[5:5, :], np.s_[::2, :], np.s_[3, :], np.s_[:, :, :1], np.s_[:, :, :, :]]
)
def test_a_preview_refuses_what_is_no_box(where):
    image = np.random.default_rng(0).random((40, 50, 3))
    with pytest.raises(ValueError, match="where must"):
        proxlens.plan(image).preview(image, where)


def test_a_drawn_psf_is_the_commands(cli):
    cli("psf", "motion:9,angle=30", "--size", 15, "-o", "psf.npy")
    np.testing.assert_array_equal(proxlens.psf.draw("motion:9,angle=30", size=15), np.load("psf.npy"))
    optics = "widefield:na=1.4,wavelength=520,index=1.515"
    assert proxlens.psf.draw(optics, size=9, planes=5, spacing=(0.3, 0.1, 0.1)).shape == (5, 9, 9)
    with pytest.raises(ValueError, match="^[^-]*spacing"):
        proxlens.psf.draw(optics)


def test_stars_give_their_psf(sky):
    frame, psf = sky
    np.testing.assert_allclose(proxlens.psf.from_points(frame, size=25), psf, atol=0.05 * psf.max())
    with pytest.warns(UserWarning, match="no change over the field"):
        assert proxlens.psf.from_points(frame, size=25, grid=(2, 3)).shape == (2, 3, 25, 25)


def test_a_photograph_gives_its_psf(blurred):
    found, true = proxlens.psf.estimate(blurred, size=15), proxlens.psf.draw("disk:4", size=15)
    assert np.corrcoef(found.ravel(), true.ravel())[0, 1] > 0.95


def test_bins_and_each_frames_plan_hold_for_previews_and_dask(blurred):
    """The plans are edited ones, since only large pictures get bins unasked."""
    series = np.stack([blurred[:401, :333], blurred[100:501, 100:433]])
    own = [json.loads(proxlens.plan(series[0, ::n, ::n], f"disk:{4 / n}").to_json()) for n in (2, 1)]
    own[0]["reduction"] = 2
    apart = [proxlens.Plan.from_json(json.dumps(one)).restore(frame) for one, frame in zip(own, series)]
    frames = [{key: one[key] for key in one.keys() - {"format", "version", "frames"}} for one in own]
    plan = proxlens.Plan.from_json(json.dumps(own[0] | {"frames": frames}))
    np.testing.assert_array_equal(plan.restore(series, axes="tyx"), apart)
    np.testing.assert_array_equal(proxlens.dask.deblur(da.from_array(series, 150), plan, axes="tyx"), apart)
    where = np.s_[:, 151:260, 101:190]
    assert np.std(plan.preview(series, where, axes="tyx") - np.stack(apart)[where]) < 0.5
