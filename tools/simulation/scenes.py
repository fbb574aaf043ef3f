"""Ground-truth scenes, from about 0 to 1. Colours are a last axis."""

from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage
from skimage import data, transform

from simulation import Array, Random, log_uniform

# Public-domain and CC0 pictures that ship inside scikit-image. Its cameraman, cat and coffee are left out, so
# that they can serve as tests.
BUILT_IN = (
    "astronaut",
    "rocket",
    "immunohistochemistry",
    "brick",
    "coins",
    "grass",
    "gravel",
    "moon",
    "text",
)
# Image files, or names from `BUILT_IN`.
Pictures = tuple[Path | str, ...]


def pictures_in(folder: Path | None) -> Pictures:
    files = sorted(folder.iterdir()) if folder else []
    return (*BUILT_IN, *(file for file in files if file.suffix.lower() in (".png", ".jpg")))


@cache
def _picture(name: Path | str) -> list[Image.Image]:
    picture = Image.open(name) if isinstance(name, Path) else Image.fromarray(getattr(data, name)())
    return [channel.convert("F") for channel in picture.convert("RGB").split()]


def load(pictures: Pictures) -> None:
    """Decodes them now, so that forked processes share them."""
    with ThreadPoolExecutor() as threads:
        list(threads.map(_picture, pictures))


def crop(random: Random, name: Path | str, side: int, scale: float) -> Array:
    """A random crop, rescaled and rotated. Enlarging it also softens it."""
    channels = _picture(name)
    span = min(side / scale, *channels[0].size)
    left, top = (random.uniform(0, n - span) for n in channels[0].size)
    box = (left, top, left + span, top + span)
    resized = (channel.resize((side, side), Image.Resampling.BICUBIC, box) for channel in channels)
    part: Array = np.dstack([np.asarray(channel) for channel in resized])
    if scale > 1:
        part = ndimage.gaussian_filter(part, (0.4 * scale, 0.4 * scale, 0))
    return np.rot90(part.clip(0, 255) / 255, int(random.integers(4)))


def busy_crop(random: Random, side: int, pictures: Pictures) -> Array:
    """The most textured of a few crops, since most of a picture's error lies in such parts."""

    def drawn() -> Array:
        # Mostly shrunk, which takes away the picture's own noise; or enlarged, as by a large sensor.
        scale = log_uniform(random, 1.2, 3) if random.random() < 0.25 else log_uniform(random, 0.35, 0.95)
        return crop(random, pictures[random.integers(len(pictures))], side, scale)

    crops = [drawn() for _ in range(random.integers(1, 4))]
    return max(crops, key=lambda part: float(abs(np.diff(part, axis=0)).mean()))


def power_law_field(random: Random, shape: tuple[int, ...], slope: float) -> Array:
    """A Gaussian random field of unit variance, with power falling as frequency^-slope."""
    squares = sum(f**2 for f in np.meshgrid(*map(np.fft.fftfreq, shape), indexing="ij"))
    amplitude = (squares + 1 / max(shape) ** 2) ** (-slope / 4)
    field: Array = np.fft.ifftn(np.fft.fftn(random.standard_normal(shape)) * amplitude).real
    field -= field.mean()
    return field / float(field.std())


def dead_leaves(random: Random, side: int) -> Array:
    """The dead-leaves model of natural images (Lee, Mumford and Huang, 2001), with textured disks."""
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


def photograph(random: Random, side: int, pictures: Pictures) -> Array:
    """A scene in sRGB, at times underexposed."""
    if random.random() < 0.1:
        return dead_leaves(random, side)
    return busy_crop(random, side, pictures) * min(1, random.uniform(0.4, 2))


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


def with_points(random: Random, scene: Array) -> Array:
    """Adds a few stars or puncta, up to thousands of times brighter than the rest."""
    count = int(log_uniform(random, 1, 12) * scene.size / 25000) + 1
    starred = scene.copy()
    starred.flat[random.integers(scene.size, size=count)] += np.exp(random.uniform(1, 8, count))
    return starred


def with_saturated_highlights(random: Random, intensity: Array, count: int) -> Array:
    """Dims the scene, and adds saturated highlights of up to 60 times white."""
    intensity = intensity * random.uniform(0.15, 0.7)
    y, x = np.indices(intensity.shape[:2])
    for top, left in random.uniform(0, len(intensity), (count, 2)):
        highlight = np.hypot(y - top, x - left) < log_uniform(random, 0.8, 5)
        intensity[highlight] = log_uniform(random, 2, 60) * random.uniform(0.7, 1, 3)
    return intensity
