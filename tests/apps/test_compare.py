import base64
import csv
import io
import re
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

PROBLEM = "--psf gaussian:1,size=4 --lambda 0.002 --threads 1".split()


@pytest.fixture
def scene(cli, images):
    samples = np.asarray(Image.open(images / "camera.png"))[100:148:2, 200:260:2]
    Image.fromarray(samples).save("in.png")
    return samples


def column(solver, name):
    rows = csv.DictReader(Path("compare/convergence.csv").read_text().splitlines())
    return np.array([float(row[name] or "nan") for row in rows if row["solver"] == solver])


@pytest.mark.release_only
def test_with_no_arguments_fista_beats_ista_wherever_the_program_is(cli, program):
    subprocess.run([Path(shutil.copy(program, "moved")).resolve(), "compare"], check=True)
    assert column("fista", "error")[50] < column("ista", "error")[200]
    for solver in "ista", "fista":
        assert np.all(column(solver, "error")[1:] <= column(solver, "bound")[1:])


def test_the_curves_are_those_of_deblur(cli, scene):
    cli("compare", "in.png", *PROBLEM, "--solvers", "mfista,admm", "--iterations", 10, "--backtracking")
    for solver, extra in ("mfista", ["--backtracking"]), ("admm", []):
        steps = ["--solver", solver, "--iterations", 10, "--tolerance", 0, *extra]
        cli("deblur", "in.png", *PROBLEM, *steps, "--trace", "trace.csv", "-o", "out.npy")
        expected = np.genfromtxt("trace.csv", delimiter=",", names=True)["objective"]
        np.testing.assert_allclose(column(solver, "objective"), expected, rtol=1e-6)
        assert np.diff(column(solver, "seconds")).min() >= 0
    assert np.isnan(column("admm", "bound")).all()


def test_minimum_and_bounds_match_the_closed_form_of_soft_thresholding(cli):
    b = 50 * np.random.default_rng(0).standard_normal((9, 13))
    np.save("in.npy", b)
    cli("compare", "in.npy", "--prior", "l1", "--lambda", 20, "--iterations", 4)
    x = np.sign(b) * np.maximum(np.abs(b) - 20, 0)
    squared_distance, k = np.sum((x - b) ** 2), np.arange(1, 5)
    minimum = column("ista", "objective")[0] - column("ista", "error")[0]
    assert minimum == pytest.approx(squared_distance / 2 + 20 * np.abs(x).sum(), rel=1e-5)
    np.testing.assert_allclose(column("ista", "bound")[1:], squared_distance / (2 * k), rtol=1e-4)
    np.testing.assert_allclose(column("fista", "bound")[1:], 2 * squared_distance / (k + 1) ** 2, rtol=1e-4)


def test_simulation_scores_and_shows_the_result_against_the_part_of_the_truth_in_frame(cli, scene):
    done = cli(
        "compare", "in.png", *PROBLEM, "--simulate", "--solvers", "fista", "--iterations", 8, "--show", 0
    )
    np.save("scene.npy", scene / 255)
    cli("blur", "scene.npy", *PROBLEM[:2], "--noise", 0.01, "--boundary", "unknown", "-o", "blurred.npy")
    steps = "--solver fista --iterations 8 --tolerance 0 --range 0:1".split()
    cli("deblur", "blurred.npy", *PROBLEM, *steps, "-o", "out.npy")
    a, b = scene[1:-2, 1:-2] / 255, np.load("out.npy").astype(float)

    def mean(values):
        return ndimage.gaussian_filter(values, 1.5, radius=5)[5:-5, 5:-5]

    means, squares = mean(a) * mean(b), mean(a) ** 2 + mean(b) ** 2
    structure = (2 * (mean(a * b) - means) + 0.03**2) / (mean(a * a + b * b) - squares + 0.03**2)
    psnr, ssim = map(float, done.stdout.splitlines()[1].split()[-2:])
    assert psnr == pytest.approx(-10 * np.log10(np.mean((a - b) ** 2)), abs=0.011)
    assert ssim == pytest.approx(np.mean((2 * means + 0.01**2) / (squares + 0.01**2) * structure), abs=2e-4)

    found = re.findall(r"base64,([^\"]+)", Path("compare/iterates.svg").read_text())
    _, truth, _, last = (np.asarray(Image.open(io.BytesIO(base64.b64decode(data)))) for data in found)
    assert np.abs(truth - 255 * a).max() < 0.01 and np.abs(last - 255 * b).max() < 0.51


@pytest.mark.parametrize("shape", [(1, 1), (7,), (6, 5, 3), (3, 6, 5)])
def test_a_flat_image_of_any_shape_gives_sound_figures_and_its_name_stays_text(cli, shape):
    name = '=<b a="">.npy'
    np.save(name, np.zeros(shape))
    cli("compare", name, "--solvers", "gp,fgp,ista", "--iterations", 1)
    page = Path("compare/index.html").read_text()
    assert "=&#60;b a=&#34;&#34;&#62;.npy" in page and "<b " not in page
    for figure in "convergence", "time", "iterates":
        ElementTree.parse(f"compare/{figure}.svg")
    assert not re.search(r"\b(nan|inf)\b", re.sub(r'base64,[^"]+', "", page))


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        ("--solvers ista,wiener", 2, "'wiener'"),
        ("--solvers ista,", 2, "--solvers"),
        ("--solvers ista,ista", 2, "twice"),
        ("--solvers fgp", 2, "only denoises"),
        ("--iterations 0", 2, "--iterations"),
        ("--iterations 5 --show 6", 2, "--show"),
        ("in.png --seed 1", 2, "--simulate"),
        ("in.png --axes tx", 1, "in.png"),
        ("absent.png", 1, "absent.png"),
    ],
)
def test_a_bad_call_names_its_cause_and_leaves_nothing(cli, scene, words, status, cause):
    assert cause in cli("compare", *words.split(), status=status).stderr
    assert not Path("compare").exists()
