"""--psf-grid: a PSF that changes over the frame."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import signal

ROWS, COLUMNS = 2, 3


def gaussian(sigma_y, sigma_x):
    y, x = np.indices((15, 15)) - 7
    taps = np.exp(-((y / sigma_y) ** 2 + (x / sigma_x) ** 2) / 2)
    return taps / taps.sum()


GRID = np.array([[gaussian(0.6 + 1.2 * i, 0.6 + 0.7 * j) for j in range(COLUMNS)] for i in range(ROWS)])


def tents(cells, samples):
    centres = (np.arange(cells) + 0.5) * samples / cells - 0.5
    return [np.interp(np.arange(samples), centres, row) for row in np.eye(cells)]


def blurred_by_grid(scene):
    """Each point by the PSF of its own place."""
    return sum(
        signal.fftconvolve(np.pad(scene * np.outer(down, across), 7, "symmetric"), GRID[i, j], "valid")
        for i, down in enumerate(tents(ROWS, scene.shape[0]))
        for j, across in enumerate(tents(COLUMNS, scene.shape[1]))
    )


@pytest.fixture
def scene(cli, images):
    scene = np.asarray(Image.open(images / "camera.png"))[60:300, 120:420] / 255
    np.save("in.npy", np.random.default_rng(0).normal(blurred_by_grid(scene), 0.003))
    np.save("grid.npy", GRID)
    return scene


def restored(cli, psf, *flags):
    cli("deblur", "in.npy", "--psf", psf, *flags, "-o", "out.npy")
    return np.load("out.npy")


def error(a, b):
    return np.sqrt(np.mean((a - b) ** 2))


@pytest.mark.release_only
def test_a_grid_beats_any_one_of_its_cells(cli, scene):
    errors = []
    for cell in GRID.reshape(-1, 15, 15):
        np.save("cell.npy", cell)
        errors.append(error(restored(cli, "cell.npy", "--prior", "tv"), scene))
    assert error(restored(cli, "grid.npy", "--psf-grid", "--prior", "tv"), scene) < 0.75 * min(errors)


def test_the_residual_is_that_of_the_true_model(cli, scene):
    x = restored(cli, "grid.npy", "--psf-grid", "--boundary", "reflect", "--residual", "residual.npy")
    assert error(np.load("residual.npy"), np.load("in.npy") - blurred_by_grid(x)) < 1e-6


def test_equal_cells_are_one_psf(cli, scene):
    np.save("grid.npy", np.broadcast_to(GRID[0, 1], GRID.shape))
    np.save("cell.npy", GRID[0, 1])
    flags = "--lambda", 1e-3
    assert error(restored(cli, "grid.npy", "--psf-grid", *flags), restored(cli, "cell.npy", *flags)) < 1e-3


@pytest.mark.release_only
@pytest.mark.parametrize("name", ["saved.npy", "saved.tif", "saved.fits"])
def test_a_saved_grid_comes_back(cli, scene, name):
    first = restored(cli, "grid.npy", "--psf-grid", "--save-psf", name, "--iterations", 3)
    assert error(restored(cli, name, "--psf-grid", "--iterations", 3), first) < 1e-4


@pytest.mark.release_only
def test_a_plan_holds_the_grid(cli, scene):
    restored(cli, "grid.npy", "--psf-grid", "--save-plan", "plan.json")
    cli("deblur", "in.npy", "--plan", "plan.json", "-o", "again.npy")
    assert Path("again.npy").read_bytes() == Path("out.npy").read_bytes()


@pytest.mark.release_only
def test_tiles_leave_no_seams(cli, scene):
    np.save("in.npy", np.tile(np.load("in.npy"), (4, 4)))
    flags = "--psf-grid", "--prior", "tv"
    assert (
        error(restored(cli, "grid.npy", *flags, "--memory", "40M"), restored(cli, "grid.npy", *flags)) < 3e-4
    )


@pytest.mark.parametrize(
    ("grid", "words", "status", "why"),
    [
        (GRID[0], "grid.npy", 1, "rows x columns x height x width"),
        (GRID * (np.arange(3) != 1)[:, None, None], "grid.npy", 1, "row 1 and column 2"),
        (np.ones((65, 1, 3, 3)), "grid.npy", 1, "too large"),
        (GRID, "disk:2", 2, "an array"),
        (GRID, "grid.npy --boundary periodic", 2, "periodic"),
    ],
)
def test_a_bad_grid_is_refused(cli, scene, grid, words, status, why):
    np.save("grid.npy", grid)
    assert (
        why
        in cli("deblur", "in.npy", "--psf-grid", "--psf", *words.split(), "-o", "o.npy", status=status).stderr
    )
