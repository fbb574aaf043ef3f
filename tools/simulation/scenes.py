"""True scenes, from about 0 to 1. Colours are a last axis."""

from functools import cache

import numpy as np
from scipy import ndimage
from skimage import data, transform, util

from simulation import Array, Random, log_uniform

# Public-domain and CC0 pictures that ship inside scikit-image. Its cameraman, cat and coffee are left out, so
# that they can serve as tests.
COLOUR_PICTURES = ("astronaut", "astronaut", "rocket", "immunohistochemistry")
GREY_PICTURES = ("brick", "coins", "grass", "gravel", "moon", "text")


@cache
def _picture(name: str) -> Array:
    picture: Array = util.img_as_float64(getattr(data, name)())
    return picture


def _crop(random: Random, picture: Array, side: int) -> Array:
    """Shrunk a little, which also takes away the picture's own noise."""
    scale = max(random.uniform(0.45, 0.9), (side + 1) / min(picture.shape[:2]))
    picture = transform.rescale(picture, scale, order=3, channel_axis=2 if picture.ndim == 3 else None)
    top, left = (random.integers(n - side + 1) for n in picture.shape[:2])
    return np.rot90(picture[top : top + side, left : left + side], int(random.integers(4)))


def power_law_field(random: Random, shape: tuple[int, ...], slope: float) -> Array:
    """Gaussian, of unit variance, with power falling as frequency^-slope."""
    squares = sum(f**2 for f in np.meshgrid(*map(np.fft.fftfreq, shape), indexing="ij"))
    amplitude = (squares + 1 / max(shape) ** 2) ** (-slope / 4)
    field: Array = np.fft.ifftn(np.fft.fftn(random.standard_normal(shape)) * amplitude).real
    field -= field.mean()
    return field / float(field.std())


def dead_leaves(random: Random, side: int) -> Array:
    """Shaded, textured disks that hide each other, with the statistics of photographs (Lee, Mumford and
    Huang, 2001)."""
    fine = 2 * side
    scene = np.zeros((fine, fine, 3)) + random.uniform(0.2, 0.7, 3)
    textures = [power_law_field(random, (fine, fine), slope) for slope in (1.5, 2.2, 3)]
    least, saturation = log_uniform(random, 3, 16), random.uniform(0.02, 0.15)
    radii = least / random.uniform((least / side) ** 2, 1, int(0.25 * (fine / least) ** 2)) ** 0.5
    for radius in np.sort(radii)[::-1]:
        centre = random.uniform(0, fine, 2)
        box = tuple(slice(max(int(c - radius), 0), min(int(c + radius) + 1, fine)) for c in centre)
        y, x = (axis - c for axis, c in zip(np.ogrid[box], centre, strict=True))
        slope = random.normal(0, 0.06 / radius, 2)
        shade = slope[0] * y + slope[1] * x + random.exponential(0.03) * textures[random.integers(3)][box]
        colour = random.uniform(0.1, 0.85) + random.normal(0, saturation, 3)
        inside = y**2 + x**2 < radius**2
        scene[box][inside] = colour + shade[inside, None]
    scene = ndimage.gaussian_filter(scene, (softness := random.uniform(0.5, 1.8), softness, 0))
    halved: Array = transform.downscale_local_mean(scene.clip(0, 1), (2, 2, 1))
    return halved


def photograph(random: Random, side: int, colour: bool) -> Array:
    kind = random.random()
    if kind < 0.25 and not colour:
        return _crop(random, _picture(random.choice(GREY_PICTURES)), side)
    scene = (
        dead_leaves(random, side)
        if kind > 0.65
        else _crop(random, _picture(random.choice(COLOUR_PICTURES)), side)
    )
    return scene if colour else np.asarray(scene @ [0.3, 0.59, 0.11])


def _fibres(random: Random, shape: tuple[int, ...]) -> Array:
    scene = np.zeros(shape)
    for _ in range(random.integers(4, 30)):
        heading = random.standard_normal(len(shape)) * np.divide(shape, max(shape))
        turns = np.cumsum(random.normal(0, 0.02, (6 * max(shape), len(shape))), 0)
        path = random.random(len(shape)) * shape + 0.25 * np.cumsum(
            heading / np.linalg.norm(heading) + turns, 0
        )
        np.add.at(scene, tuple((path.astype(int) % shape).T), random.uniform(0.3, 1))
    smooth: Array = ndimage.gaussian_filter(scene, random.uniform(0.7, 1.5))
    return smooth


def _bodies(random: Random, shape: tuple[int, ...]) -> Array:
    outline = ndimage.gaussian_filter(random.standard_normal(shape), log_uniform(random, 3, 10), mode="wrap")
    inside = outline > np.quantile(outline, random.uniform(0.55, 0.92))
    texture = np.exp(random.uniform(0.05, 0.5) * power_law_field(random, shape, len(shape) + 0.5))
    smooth: Array = ndimage.gaussian_filter(inside * texture, random.uniform(0.5, 1.5))
    return smooth


def _cloud(random: Random, shape: tuple[int, ...]) -> Array:
    field = power_law_field(random, shape, len(shape) + random.uniform(0.5, 2))
    cloud: Array = np.exp(random.uniform(0.3, 1) * field)
    return cloud


def specimen(random: Random, shape: tuple[int, ...]) -> Array:
    """One or two of fibres, stained bodies and a glowing cloud, in 2-D or 3-D."""
    kinds = (_fibres, _bodies, _cloud)
    parts = [kinds[i](random, shape) for i in random.choice(3, random.integers(1, 3), replace=False)]
    scene: Array = sum(part / part.max() * random.uniform(0.3, 1) for part in parts)
    return scene / float(scene.max())
