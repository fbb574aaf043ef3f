import base64
import csv
import io
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage


def curves(path):
    found = {}
    for name, _, value in list(csv.reader(Path(path).read_text().splitlines()))[1:]:
        found.setdefault(name, []).append(float(value))
    return {name: np.array(values) for name, values in found.items()}


def pictures(path):
    found = re.findall(r"base64,([^\"]+)", Path(path).read_text())
    return [np.asarray(Image.open(io.BytesIO(base64.b64decode(data, validate=True)))) for data in found]


@pytest.mark.release_only
def test_the_shipped_cameraman_bears_out_the_paper(cli, images):
    done = cli("reproduce", "--threads", 1)
    assert "--image" in done.stderr and "0.245" in done.stdout and "0.223" in done.stdout

    scene = np.asarray(Image.open(images / "camera.png")).reshape(256, 2, 256, 2).mean((1, 3))
    bell = np.exp(-(np.arange(-4, 5) ** 2) / 32)
    original, blurred = pictures("reproduce/figure-1.1.svg")
    assert np.abs(original - scene).max() <= 0.501
    assert np.abs(blurred - ndimage.convolve(scene, np.outer(bell, bell) / bell.sum() ** 2)).max() < 2

    wavelet = curves("reproduce/figure-1.2-values.csv")
    assert wavelet["FISTA"][1000] < wavelet["FISTA"][150] < wavelet["ISTA"][1000]
    noiseless = curves("reproduce/figure-1.3.csv")
    assert noiseless["FISTA"][10000] < noiseless["ISTA"][10000] / 100
    dual = curves("reproduce/figure-1.4.csv")
    assert 0 < dual["FGP"][100] < dual["GP"][100] / 10
    assert 0 < dual["FGP's dual"][100] < dual["FGP"][100] / 10
    drifting = curves("reproduce/figure-1.5-gp.csv")["N = 5"]
    assert drifting[-1] > 2 * drifting.min()
    for inner in "fgp", "gp":
        assert all(
            np.diff(values).max() <= 0 for values in curves(f"reproduce/figure-1.6-{inner}.csv").values()
        )


def test_any_picture_makes_a_self_contained_page_in_which_its_name_stays_text(cli, images):
    name = "<script>&\x01\udcff.png"
    Image.open(images / "chelsea.png").resize((20, 16)).save(name)
    cli("reproduce", "--image", name, "-o", "a/b", "--threads", 1)
    page = Path("a/b/index.html").read_text()
    assert all(f"Figure 1.{n}:" in page for n in range(1, 7))
    assert "&#60;script&#62;&#38;\ufffd\ufffd.png" in page and "<script" not in page
    assert not re.search(r'(src|href)="(?!data:)', page)
    figures = list(Path("a/b").glob("*.svg"))
    assert len(figures) == page.count("<figure>") == 9
    for figure in figures:
        ElementTree.parse(figure)


@pytest.mark.parametrize(
    ("picture", "cause"),
    [(np.ones((8, 99)), "16 x 16"), (np.ones((5, 20, 20)), "2-D"), (np.full((20, 20), np.nan), "missing")],
)
def test_an_unfit_picture_is_refused_and_leaves_nothing(cli, picture, cause):
    np.save("in.npy", picture)
    message = cli("reproduce", "--image", "in.npy", status=1).stderr
    assert cause in message and "in.npy" in message
    assert not Path("reproduce").exists()


def test_a_file_in_the_place_of_the_folder_is_kept(cli):
    Path("taken").write_text("mine")
    assert "taken" in cli("reproduce", "-o", "taken", status=1).stderr
    assert Path("taken").read_text() == "mine"
