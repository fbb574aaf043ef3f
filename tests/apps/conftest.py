import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image


@pytest.fixture
def scene(images):
    return (
        np.array(Image.open(images / "camera.png"))[80:272, 160:352].reshape(96, 2, 96, 2).mean((1, 3)) / 255
    )


@pytest.fixture
def restore(cli):
    def run(image, *flags, psf=None):
        np.save("in.npy", image)
        if isinstance(psf, np.ndarray):
            np.save("psf.npy", psf)
            psf = "psf.npy"
        verb = ["denoise"] if psf is None else ["deblur", "--psf", psf]
        cli(*verb, "in.npy", "-o", "out.npy", "--report", "report.json", *flags)
        return np.load("out.npy"), json.loads(Path("report.json").read_text())

    return run
