"""A PSF gives the same blur however it was saved."""

import numpy as np
import pytest
from file_samples import load, save, written

KERNEL = np.array([[0, 1, 2], [5, 25, 7]]) / 4


@pytest.fixture
def blur(cli):
    """Blurs a point, which draws the PSF."""

    def run(psf, status=0):
        point = save("point.npy", np.float32([[0, 0, 0], [0, 1, 0]]))
        done = cli("blur", point, "--psf", psf, "--boundary", "zero", "-o", "out.npy", status=status)
        return done.stderr if status else load("out.npy")

    return run


@pytest.mark.parametrize(
    "content",
    [
        "0 .25 .5\n1.25 6.25 1.75",
        "\ufeff0,0.25, 0.5,\r\n,,,\r\n1.25 ,6.25,1.75,\r\n",
        "0;0,25;5e-1\r1,25;6,25;+1,75\r",
        "0\t0,25\t0,5\n1,25\t6,25\t1,75\n",
        "0 0,25 0,5\n1,25 6,25 1,75\n",
        '"0","0,25","0,5"\n"1,25","6,25","1,75"\n',
        "\uff10,1,2\n5,25,7\n",
        "size 2 3\n0.0,1\t2.0\n5,25,7\n",
        "0, 1,2\n5 25\t7\n",
        "# 9 9\n\nBM3D's; in µm\n1e-400 1 2 # top\n5\u00a025 7\n",
        "3x2 kernel\n0,1,2\n5,25,7\n",
        "P5 lens\n\u22120 1 2\n5 25 7\n",
        "0\t1\t2\r\n5\t25\t7\r\n".encode("utf-16"),
        "\ufeff0 1 2\n5 25 7".encode("utf-16-be"),
        "µm\n0 1 2\n5 25 7".encode("latin-1"),
    ],
    ids=ascii,
)
def test_text(blur, content):
    np.testing.assert_allclose(blur(written("psf.txt", content)), KERNEL / KERNEL.sum(), atol=1e-6)


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_a_picture(blur, channels):
    levels, alpha = np.uint8(4 * KERNEL), np.full((2, 3), 9, "u1")
    pixels = np.dstack([levels] * (3 if channels > 2 else 1) + [alpha] * (channels % 2 == 0)).squeeze()
    np.testing.assert_allclose(blur(save("psf.png", pixels)), KERNEL / KERNEL.sum(), atol=1e-6)


def test_an_array_of_equal_colours(blur):
    np.testing.assert_allclose(
        blur(save("psf.npy", np.dstack([KERNEL[:, 1:]] * 3)))[:, :2], KERNEL[:, 1:] / 8.75, atol=1e-6
    )


def test_a_box_is_a_volume(cli):
    point = np.pad([[[27.0]]], 2)
    cli("blur", save("point.npy", point), "--psf", save("box.npy", np.ones((3, 3, 3))), "-o", "out.npy")
    np.testing.assert_allclose(load("out.npy"), np.pad(np.ones((3, 3, 3)), 1), atol=1e-5)


@pytest.mark.parametrize(
    ("content", "fault"),
    [
        ("# note\r\n\r\n1 2\r\n3\r\n", "line 4 has 1 number"),
        ("title\n1 2\n3 n/a\n", "line 3 has 'n/a'"),
        ("1,2,3\n4,,6\n", "line 2 has an empty cell"),
        ("1o 2\n3 4\n", "line 1 has '1o'"),
        ("nan 2\n3 4\n", "line 1 has 'nan'"),
        ("1 2\n3 inf\n", "line 2 has a value that is infinite"),
        ("n/a,2\n3,4\n", "line 1 has 'n/a'"),
        (",0,1\n0,3,4\n", "line 1 has an empty cell"),
        ("1,2\n#DIV/0!,4\n", "line 2 has '#DIV/0!'"),
        ("0,5\t0,5\n1.250,5\t0,5\n", "line 2 has '1.250,5'"),
        ("# nothing\n", "empty"),
        ("<html></html>", "not an image"),
        (b"1\0 \0002\0", "byte-order mark"),
    ],
)
def test_bad_text_is_refused(blur, content, fault):
    said = blur(written("psf.txt", content), status=1)
    assert "psf.txt" in said
    assert fault in said
