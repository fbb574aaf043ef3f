import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image


@pytest.fixture
def whole(images):
    return np.asarray(Image.open(images / "camera.png"))


@pytest.fixture
def camera(whole):
    return whole[60:340, 120:420]


@pytest.fixture
def deblur(cli):
    """The result, and the report's `psf` with its samples and all that was said."""

    def run(picture, psf="auto", *flags):
        np.save("in.npy", picture)
        records = ["--report", "report.json", "--save-psf", "psf.npy"]
        said = cli("deblur", "in.npy", "--psf", psf, "-o", "out.npy", *records, *flags).stderr
        found = json.loads(Path("report.json").read_text())["psf"]
        return np.load("out.npy"), found | {"samples": np.load("psf.npy"), "said": said}

    return run
