"""Many inputs: none is lost, and no fault of one stops the rest."""

import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
from PIL import Image


@pytest.fixture
def shoot(cli):
    """Each picture's name and bytes."""
    Path("shoot/deeper").mkdir(parents=True)
    for seed, name in enumerate(["a.png", "b.JPG", "deeper/c.png", ".hidden.png"]):
        Image.fromarray(np.random.default_rng(seed).integers(0, 255, (24, 32), np.uint8)).save(
            f"shoot/{name}"
        )
    Path("shoot/notes.txt").write_text("overcast")
    return {name: Path("shoot", name).read_bytes() for name in ("a.png", "b.JPG")}


def names_in(folder):
    return sorted(path.name for path in Path(folder).iterdir())


def test_a_folder_stands_for_the_images_directly_in_it(cli, shoot):
    cli("denoise", "shoot", "-o", "out")
    assert names_in("out") == list(shoot)
    Path("bare").mkdir()
    assert "folder with no images" in cli("denoise", "bare", "-o", "out", status=1).stderr


def test_originals_outlive_two_runs_in_place(cli, shoot):
    assert cli("denoise", "shoot", "-o", "shoot").stderr.count("warning") == 2
    first = Path("shoot/a.png").read_bytes()
    cli("denoise", "shoot", "-o", "shoot")
    for name, content in shoot.items():
        assert Path(f"shoot/{name}.original").read_bytes() == content
    assert Path("shoot/a.png.2.original").read_bytes() == first != shoot["a.png"]


def test_an_original_is_known_through_a_link(cli, shoot):
    Path("link").symlink_to("shoot")
    cli("denoise", "shoot", "-o", "link")
    assert Path("shoot/a.png.original").read_bytes() == shoot["a.png"]


def test_overwrite_keeps_no_copy(cli, shoot):
    before = names_in("shoot")
    cli("denoise", "shoot", "-o", "shoot", "--overwrite")
    assert names_in("shoot") == before and Path("shoot/a.png").read_bytes() != shoot["a.png"]


@pytest.mark.parametrize("folder", ["out", "shoot"])
def test_skip_existing_resumes(cli, shoot, folder):
    cli("denoise", "shoot/a.png", "-o", f"{folder}/")
    done = Path(folder, "a.png").read_bytes()
    said = cli("denoise", "shoot", "-o", folder, "--skip-existing", "--strength", 3).stderr
    assert f"skipped {folder}/a.png" in said and f"wrote {folder}/b.JPG" in said
    assert Path(folder, "a.png").read_bytes() == done


def test_a_folder_named_like_a_picture_gets_a_word(cli, shoot):
    assert "names a folder" in cli("denoise", "shoot/a.png", "shoot/b.JPG", "-o", "clean.tif").stderr


def test_a_closed_pipe_does_not_end_a_batch(cli, program, shoot):
    reader, writer = os.pipe()
    os.close(reader)
    subprocess.run([program, "denoise", "shoot", "-o", "out"], stderr=writer, check=True)
    os.close(writer)
    assert names_in("out") == list(shoot)


def test_a_report_that_cannot_be_written_leaves_the_output(cli, shoot):
    Path("out.png").write_text("earlier")
    for report in ("missing/report.json", "/dev/full"):
        cli("denoise", "shoot/a.png", "-o", "out.png", "--report", report, status=1)
        assert Path("out.png").read_text() == "earlier"
