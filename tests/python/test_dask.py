"""proxlens.dask, against the solve of the whole array."""

import os
import signal

import dask
import dask.array as da
import numpy as np
import proxlens
import pytest
import zarr
from distributed import Client, LocalCluster, WorkerPlugin
from PIL import Image
from scipy import ndimage

PSF = np.array([[0, 1, 0, 0, 0], [1, 4, 2, 0, 0], [0, 1, 2, 2, 1]]) / 14
# Images this small are cut only if they do not fit.
TILED = {"memory": "14M"}


@pytest.fixture
def blurred(images):
    scene = ndimage.convolve(np.asarray(Image.open(images / "camera.png")) * 200.0, PSF)
    return (scene + np.random.default_rng(0).normal(3000, 500, scene.shape)).astype(np.uint16)[:500, :470]


def assert_agree(result, whole, levels=3):
    assert result.shape == whole.shape and result.dtype == np.float32
    assert 0 < np.sqrt(np.mean((result - whole) ** 2)) / 65535 <= 10 ** (-55 / 20)
    assert abs(result - whole).max() / 65535 <= levels / 255


def test_nothing_is_read_until_asked_and_chunks_are_kept(blurred):
    image = da.from_array(blurred.astype(">u2"), chunks=((7, 300, 193), (50, 20, 400))).rechunk(90)
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("it computed")):
        lazy = proxlens.dask.deblur(image, PSF, **TILED)
        assert (
            lazy.name
            == proxlens.dask.deblur(image, PSF, **TILED).name
            != proxlens.dask.deblur(image, PSF.T, **TILED).name
        )
    assert lazy.chunks == image.chunks
    assert_agree(lazy.compute(), proxlens.deblur(blurred, PSF))


def test_a_grid_of_psfs(blurred):
    grid = np.array([[PSF, PSF[::-1]], [PSF[:, ::-1], PSF]])
    lazy = proxlens.dask.deblur(da.from_array(blurred, chunks=200), grid, psf_grid=True, **TILED)
    # The network's proposals take a few steps of conjugate gradients, whose lengths are each tile's own.
    assert_agree(lazy.compute(), proxlens.deblur(blurred, grid, psf_grid=True), levels=5)


def test_a_plan_and_an_estimated_psf(blurred):
    image = da.from_array(blurred, chunks=200)
    plan = proxlens.plan(blurred[:200], PSF)
    assert_agree(proxlens.dask.deblur(image, plan, **TILED).compute(), plan.restore(blurred))
    soft = ndimage.convolve(blurred, proxlens.psf.draw("disk:3"))
    lazy = proxlens.dask.deblur(da.from_array(soft, chunks=200), "auto")
    np.testing.assert_array_equal(lazy, proxlens.deblur(soft, "auto"))


def test_stars_and_an_estimated_background(sky):
    frame, psf = sky
    image = da.from_array(frame, chunks=128)
    np.testing.assert_allclose(proxlens.dask.deblur(image, "stars"), proxlens.deblur(frame, "stars"), atol=1)
    options = {"background": "auto", "prior": "tv"}
    lazy = proxlens.dask.deblur(image, psf, **options)
    np.testing.assert_allclose(lazy, proxlens.deblur(frame, psf, **options), atol=1)


def test_frames_channels_masks_and_backgrounds(blurred):
    image = np.stack([blurred[top : top + 40] for top in (0, 100, 200, 300)]).reshape(2, 2, 40, -1)
    mask = np.zeros(image.shape[2:], bool)
    mask[:, 198:201] = True
    options = {"axes": "tcyx", "mask": mask, "background": np.broadcast_to(np.arange(470.0), mask.shape)}
    lazy = proxlens.dask.denoise(
        da.from_array(image, chunks=(2, 1, 16, 100)), lam=0.01, memory="1M", **options
    )
    assert_agree(lazy.compute(), proxlens.denoise(image, lam=0.01, **options))


def test_weights_and_separate_channels(blurred):
    image = np.stack([blurred, blurred[::-1] // 8])
    options = {"axes": "cyx", "weights": np.broadcast_to(np.linspace(1e-6, 1e-5, 470), blurred.shape)}
    lazy = proxlens.dask.deblur(da.from_array(image, chunks=(1, 250, 100)), PSF, memory="8M", **options)
    assert_agree(lazy.compute(), proxlens.deblur(image, PSF, **options))


def test_frames_that_need_no_cut_are_solved_as_at_home(blurred):
    series = blurred[:120, :60].reshape(3, 40, 60)
    lazy = proxlens.dask.denoise(da.from_array(series, chunks=(1, 16, 16)), axes="tyx")
    np.testing.assert_array_equal(lazy.compute(), proxlens.denoise(series, axes="tyx"))


def test_a_chunk_too_large_for_a_task_is_cut(blurred):
    lazy = proxlens.dask.deblur(da.from_array(blurred, chunks=-1), PSF, memory="14M", boundary="periodic")
    assert_agree(lazy.compute(), proxlens.deblur(blurred, PSF, boundary="periodic"))


def test_what_the_plan_warns_of_is_said(blurred):
    with pytest.warns(UserWarning, match="PSF"):
        proxlens.dask.deblur(da.from_array(blurred[:64, :64]), np.pad([[1.0]], (0, 6))).compute()


def test_bad_arguments_are_refused_before_computing():
    image = da.zeros((300, 300), chunks=100)
    for options, cause in [
        ({"lam": -1}, "^lam must"),
        ({"mask": np.ones((2, 2))}, "mask has the shape"),
    ]:
        with pytest.raises(ValueError, match=cause):
            proxlens.dask.denoise(image, **options)
    with pytest.raises(ValueError, match="unknown size"):
        proxlens.dask.denoise(image[image[:, 0] == 0])


class DieOnce(WorkerPlugin):
    """The first worker to start its second tile kills itself."""

    def __init__(self, witness):
        self.witness, self.tiles = witness, 0

    def transition(self, key, start, finish, **_):
        self.tiles += finish == "executing" and "proxlens-solve" in str(key)
        if self.tiles == 2 and not self.witness.exists():
            self.witness.touch()
            os.kill(os.getpid(), signal.SIGKILL)


def test_zarr_to_zarr_on_a_cluster_also_when_a_worker_dies(blurred, tmp_path):
    zarr.create_array(tmp_path / "in.zarr", data=blurred, chunks=(250, 160))
    image, whole = da.from_zarr(tmp_path / "in.zarr"), proxlens.deblur(blurred, PSF)
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=tmp_path,
        ) as cluster,
        Client(cluster) as client,
    ):
        proxlens.dask.deblur(image, PSF, **TILED).to_zarr(tmp_path / "calm.zarr")
        from_memory = proxlens.dask.deblur(
            image.persist(), PSF, memory="8M", lam=0.001, tolerance=0, iterations=9
        ).compute()
        client.register_plugin(DieOnce(tmp_path / "died"))
        proxlens.dask.deblur(image, PSF, **TILED).to_zarr(tmp_path / "troubled.zarr")

    assert (tmp_path / "died").exists()
    calm = zarr.open_array(tmp_path / "calm.zarr")[:]
    assert_agree(calm, whole)
    np.testing.assert_array_equal(zarr.open_array(tmp_path / "troubled.zarr")[:], calm)
    assert_agree(from_memory, proxlens.deblur(blurred, PSF, lam=0.001, tolerance=0, iterations=9))
