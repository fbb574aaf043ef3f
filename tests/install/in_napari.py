"""Drives the plug-in in a real napari window. `check.sh` runs it under Xvfb, against an installed wheel."""

import os
import shlex
import subprocess
import sys
import time
import weakref
from pathlib import Path

import napari
import numpy as np
import proxlens
import pytest
import xarray as xr
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication
from scipy import ndimage
from skimage import io

PICTURES = Path(__file__).parents[2] / "images"
MODEL = "disk:4"


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        QApplication.processEvents()
        time.sleep(0.005)


def click(button):
    QTest.mouseClick(button, Qt.MouseButton.LeftButton)


def blurred(picture):
    psf = proxlens.psf.draw(MODEL)
    soft = ndimage.convolve(picture.astype(float), psf[..., None] if picture.ndim == 3 else psf)
    return (soft + np.random.default_rng(0).normal(0, 1.5, soft.shape)).round().clip(0, 255).astype(np.uint8)


@pytest.fixture
def viewer():
    viewer = napari.Viewer()
    viewer.window.resize(1280, 760)
    yield viewer
    viewer.close()


@pytest.fixture
def widget(viewer):
    """Opened as a user would open it."""
    (action,) = (action for action in viewer.window.plugins_menu.actions() if "proxlens" in action.text())
    action.trigger()
    return viewer.window.dock_widgets["Deconvolution and denoising (proxlens)"]


def use_model(widget, model=MODEL):
    widget.form.psf.setCurrentText("a model")
    QTest.keyClicks(widget.form.model, model)
    QTest.keyClick(widget.form.model, Qt.Key.Key_Return)


def run(widget):
    click(widget.run)
    assert widget.run.text() == "Cancel"
    wait_until(lambda: widget.run.text() == "Run")


def next_preview(viewer, before=None):
    def fresh():
        return viewer.layers[-1].name.endswith("preview") and viewer.layers[-1].data is not before

    wait_until(fresh)
    return viewer.layers[-1]


@pytest.mark.parametrize("strength", [1, 2])
def test_run_gives_what_deblur_and_the_command_give(viewer, widget, tmp_path, strength):
    image = blurred(io.imread(PICTURES / "camera.png"))
    path = tmp_path / "it's $soft.png"
    io.imsave(path, image)
    viewer.open(path, plugin="napari")
    use_model(widget)
    widget.form.slider.setValue(8 * (strength - 1))
    run(widget)
    _, psf, result = viewer.layers
    np.testing.assert_array_equal(result.data, proxlens.deblur(image, MODEL, strength=strength))
    np.testing.assert_allclose(psf.data, proxlens.psf.draw(MODEL), atol=1e-7)

    click(widget.copy)
    words = shlex.split(QApplication.clipboard().text())
    subprocess.run(
        [os.environ.get("PROXLENS", Path(sys.executable).with_name(words[0])), *words[1:]], check=True
    )
    np.testing.assert_allclose(io.imread(words[-1]), result.data, atol=0.501)


def test_preview_follows_the_view_and_the_slider(viewer, widget):
    image = blurred(io.imread(PICTURES / "chelsea.png"))
    viewer.add_image(image, name="cat", translate=(10, 20))
    use_model(widget)
    viewer.scene.camera.zoom *= 3
    widget.preview.setChecked(True)
    before = None
    for step, strength in ((0, 1), (16, 4)):
        widget.form.slider.setValue(step)
        layer = next_preview(viewer, before)
        before = layer.data
        top, left = (layer.translate - (10, 20)).round().astype(int)
        assert top > 0 and left > 0 and before.size < image.size / 3
        whole = proxlens.deblur(image, MODEL, strength=strength)
        assert np.std(before - whole[top : top + before.shape[0], left : left + before.shape[1]]) < 0.5
    widget.preview.setChecked(False)
    assert len(viewer.layers) == 1


def test_a_candidate_is_one_click_away_where_no_blur_is_accepted(viewer, widget):
    image = io.imread(PICTURES / "camera.png")[100:340, 150:390]
    viewer.add_image(image, name="sharp")
    box = widget.form.candidates
    assert box.isHidden()
    widget.preview.setChecked(True)
    before = next_preview(viewer).data
    assert not box.isHidden() and box.count() == 3
    QTest.keyClick(box, Qt.Key.Key_Down)
    assert not np.array_equal(next_preview(viewer, before).data, before)
    assert shlex.split(widget.command.toPlainText())[4] == box.itemText(0)


def test_a_stack_has_its_voxel_size_and_a_layer_as_its_psf(viewer, widget):
    psf = proxlens.psf.draw("gaussian:1,z=0.6")
    stack = ndimage.convolve(np.random.default_rng(0).random((12, 48, 40)) ** 8, psf).astype(np.float32)
    viewer.add_image(stack, name="cells", scale=(300, 100, 100), units="nm")
    viewer.add_image(psf, name="beads", scale=(300, 100, 100), units="nm")
    widget.form.psf.setCurrentText("a layer")
    assert "another layer" in widget.message.text()
    widget.form.psf_layer.setCurrentText("beads")
    assert "--spacing 0.3,0.1,0.1" in widget.command.toPlainText()
    viewer.dims.set_current_step(0, 7)
    widget.preview.setChecked(True)
    plane = next_preview(viewer)
    assert plane.data.shape[0] == 1 and plane.translate[0] == 7 * 300
    run(widget)
    result = viewer.layers["cells restored"]
    np.testing.assert_array_equal(result.data, proxlens.deblur(stack, psf, spacing=(0.3, 0.1, 0.1)))
    np.testing.assert_array_equal(result.scale, (300, 100, 100))
    assert viewer.layers["cells PSF"].units == result.units and viewer.layers.extent.units


def test_the_plane_on_screen_is_previewed_when_units_differ(viewer, widget):
    stack = np.random.default_rng(0).random((12, 24, 20))
    viewer.add_image(stack, name="cells", scale=(0.3, 0.1, 0.1), units="um")
    viewer.add_image(stack, name="beads", scale=(300, 100, 100), units="nm")
    widget.form.psf.setCurrentText("none: only denoise")
    viewer.dims.set_current_step(0, 7)
    widget.preview.setChecked(True)
    assert next_preview(viewer).translate[0] == pytest.approx(7 * 0.3)


def test_a_microscopes_file_opens_with_its_optics(viewer, widget, tmp_path):
    counts = np.random.default_rng(0).poisson(40, (2, 4, 24, 20)).astype(np.uint16)
    places = {
        "c": ["DAPI", "GFP"],
        "z": 0.3 * np.arange(4),
        "y": 0.1 * np.arange(24),
        "x": 0.1 * np.arange(20),
    }
    optics = {"na": 1.2, "refractive_index": 1.33, "emission": ("c", [461, 520]), "lut": "#00ff00"}
    proxlens.save(tmp_path / "cells.ome.zarr", xr.DataArray(counts, places).assign_coords(optics))
    _, green = viewer.open(tmp_path / "cells.ome.zarr", plugin="proxlens")
    assert green.name == "cells GFP" and green.axis_labels == ("z", "y", "x")
    assert tuple(green.scale) == pytest.approx((0.3, 0.1, 0.1)) and str(green.units[0]) == "micrometer"
    widget.form.layer.setCurrentText(green.name)
    assert widget.command.toPlainText().split()[3:-1] == ["--psf", "optics", "-o"]
    run(widget)
    expected = proxlens.deblur(counts[1], "optics:na=1.2,wavelength=520,index=1.33", spacing=(0.3, 0.1, 0.1))
    np.testing.assert_allclose(viewer.layers["cells GFP restored"].data, expected, atol=1e-3)


def test_cancelling_adds_nothing(viewer, widget):
    viewer.add_image(np.tile(blurred(io.imread(PICTURES / "camera.png")), (4, 4)))
    click(widget.run)
    click(widget.run)
    assert widget.message.text() == "Cancelled."
    QTest.qWait(300)
    assert len(viewer.layers) == 1


def test_a_closed_widget_leaves_the_viewer_alone(viewer, widget):
    viewer.add_image(np.eye(64))
    use_model(widget)
    widget.preview.setChecked(True)
    next_preview(viewer)
    viewer.window.remove_dock_widget(widget)
    widget.deleteLater()
    QTest.qWait(100)
    assert len(viewer.layers) == 1
    viewer.layers.clear()
    viewer.add_image(np.eye(32))
    assert len(viewer.layers) == 1


def test_a_previews_plan_is_freed_at_exit(viewer, widget):
    """Or else nanobind reports a leak."""
    viewer.add_image(np.eye(64))
    use_model(widget)
    widget.preview.setChecked(True)
    next_preview(viewer)
    plan = weakref.ref(widget._worker._planned[0][2])
    assert widget._worker._forget.atexit
    widget._worker._forget()
    assert plan() is None


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_errors_and_warnings_are_in_the_window(viewer, widget):
    assert "Open an image" in widget.message.text()
    viewer.add_image(io.imread(PICTURES / "camera.png"))
    run(widget)
    assert "no blur" in widget.message.text()
    use_model(widget, "<b>fog</b>")
    run(widget)
    assert "<b>fog</b>" in widget.message.text()
    assert widget.message.textFormat() == Qt.TextFormat.PlainText
