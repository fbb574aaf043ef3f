import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image
from scipy import optimize


def numbers(text, label):
    """The cells of the first table row that starts with the label."""
    return [float(cell) for cell in re.search(rf"^{label}  +(.*)", text, re.MULTILINE)[1].split()]


@pytest.mark.release_only
def test_all_adds_the_other_papers_examples(cli, images):
    Image.open(images / "camera.png").resize((16, 16)).save("small.png")
    text = cli("reproduce", "--all", "--image", "small.png", "--threads", 1).stdout
    page = Path("reproduce/index.html").read_text()
    figures = list(Path("reproduce").glob("*.svg"))
    assert len(figures) == page.count("<figure>") > 20
    for figure in figures:
        ElementTree.parse(figure)

    # Our noise is not the notes'.
    for label in "DPG after 100 iterations", "FDPG after 100 iterations", "the minimum":
        theirs, ours = numbers(text, label)
        assert ours == pytest.approx(theirs, rel=0.02)

    bounded = text[text.index("‖x − x*‖ after 2000 iterations") :]
    for table, label in (text, "ISTA"), (text, "FISTA"), (bounded, "DPG"), (bounded, "FDPG"):
        bound, ours = numbers(table[table.index("bound") :], label)
        assert ours <= bound

    # The elastic net from the notes' own recipe, with x split into its positive and negative parts.
    A = np.sin(10 * np.outer(np.arange(100) + 1, np.arange(120) + 0.5) ** 3)
    b = A @ np.sin(31 * np.arange(1, 121) ** 3)
    both = np.r_[np.c_[A, -A], np.sqrt(2) * np.eye(240)]
    parts = optimize.nnls(both, np.r_[b, np.full(240, -0.5 / np.sqrt(2))])[0]
    assert numbers(text, "the minimiser")[:4] == pytest.approx(parts[:4] - parts[120:124], abs=1e-4)
