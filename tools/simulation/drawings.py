"""Synthetic man-made scenes: print, line art, patterns and painted surfaces. Scenes are sRGB from 0 to 1."""

import string

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage, special

from simulation import Array, Random, log_uniform

_FINE = 3
_LETTERS = list(4 * string.ascii_lowercase + string.ascii_uppercase + string.digits + 22 * " " + ".,-()")


def _print(random: Random, draw: ImageDraw.ImageDraw, side: int) -> None:
    size = _FINE * log_uniform(random, 8, 45)
    font, bold = ImageFont.load_default(size), int(size * random.choice([0, 0, 0.02, 0.04]))
    for top in np.arange(-size / 2, side, size * random.uniform(1.1, 2)):
        line = "".join(random.choice(_LETTERS, int(random.uniform(1, 2.5) * side / size)))
        draw.text((random.uniform(-size, size), top), line, 255, font, stroke_width=bold)


def _strokes(random: Random, draw: ImageDraw.ImageDraw, side: int) -> None:
    for _ in range(int(log_uniform(random, 4, 40))):
        start, end = np.sort(random.uniform(-0.2, 1.2, (2, 2)) * side, 0)
        width, kind = int(_FINE * log_uniform(random, 0.7, 5)), random.integers(3)
        if kind == 0:
            draw.line([tuple(point) for point in random.uniform(0, side, (2, 2))], 255, width)
        else:
            (draw.ellipse if kind == 1 else draw.rectangle)((*start, *end), None, 255, width)


def inked(random: Random, paper: Array, print_share: float = 0.6) -> Array:
    """Draws text or strokes on `paper`."""
    side = _FINE * len(paper)
    page = Image.new("L", (side, side))
    (_print if random.random() < print_share else _strokes)(random, ImageDraw.Draw(page), side)
    page = page.rotate(random.normal(0, 8) * (random.random() < 0.6), Image.Resampling.BILINEAR)
    ink = ndimage.gaussian_filter(np.asarray(page.reduce(_FINE)) / 255, random.uniform(0, 0.7))[..., None]
    colour = random.uniform(0, 0.35, 3) ** 2 if paper.mean() > 0.4 else 1 - random.uniform(0, 0.6, 3) ** 2
    return np.asarray(paper + ink * (colour - paper))


def chart(random: Random, side: int) -> Array:
    """Evenly shaded patches with sharp borders, as on a wall, a sign or a test card, and at times print."""
    page = Image.new("RGB", (_FINE * side,) * 2, tuple(random.integers(40, 240, 3)))
    size = _FINE * log_uniform(random, 15, 120)
    for _ in range(int(random.uniform(0.2, 1.5) * (_FINE * side / size) ** 2) + 1):
        start = random.uniform(-size, _FINE * side, 2)
        box = (*start, *(start + size * random.uniform(0.5, 2, 2)))
        colour = tuple(random.integers(30, 200) + random.integers(-25, 50, 3))
        (ImageDraw.Draw(page).rectangle if random.random() < 0.7 else ImageDraw.Draw(page).ellipse)(
            box, colour
        )
    shading = np.tensordot(random.normal(0, 0.15, 2), np.indices((side, side)) / side - 0.5, 1)
    scene = (np.asarray(page.reduce(_FINE)) / 255 + shading[..., None]).clip(0, 1)
    return inked(random, scene) if random.random() < 0.4 else scene


def patterned(random: Random, scene: Array) -> Array:
    """Adds stripes or checks to part of the scene, bent as on cloth or seen in perspective."""
    side = len(scene)

    def smooth_field() -> Array:
        field: Array = ndimage.zoom(random.standard_normal((4, 4)), side / 4, order=3)
        return field

    def wave(angle: float) -> Array:
        y, x = np.indices((side, side))
        along = y * np.sin(angle) + x * np.cos(angle) + log_uniform(random, 0.3, 10) * smooth_field()
        period = log_uniform(random, 3, 20)
        return np.asarray(np.tanh(period / 5 * (np.sin(2 * np.pi * along / period) + random.normal(0, 0.4))))

    angle = random.uniform(0, np.pi)
    pattern = wave(angle) if random.random() < 0.6 else np.minimum(wave(angle), wave(angle + np.pi / 2))
    part = special.expit(60 * (smooth_field() - random.uniform(-0.5, 0.8)))
    return np.asarray(scene * (1 + log_uniform(random, 0.06, 0.5) * part * pattern)[..., None]).clip(0, 1)


def periodic(random: Random, side: int) -> Array:
    """Stripes, checks, a barcode or a matrix code, whose spectrum has the zeros of a blur."""
    angle = random.uniform(0, np.pi) * (random.random() < 0.5)
    y, x = np.indices((_FINE * side,) * 2) / (_FINE * log_uniform(random, 3, 30))
    if random.random() < 0.5:  # on whole pixels, as on a screen
        y, x = np.indices((_FINE * side,) * 2) / (_FINE * random.integers(3, 30))
    across = np.floor(x * np.cos(angle) + y * np.sin(angle)).astype(int)
    down = np.floor(y * np.cos(angle) - x * np.sin(angle)).astype(int) * random.integers(2)
    bits = random.integers(2, size=(256, 256)) if random.random() < 0.5 else np.indices((256, 256)).sum(0) % 2
    ink = np.asarray(Image.fromarray(np.float32(bits[down % 256, across % 256])).reduce(_FINE))
    dark, light = (random.uniform(-0.1, 0.4) + random.normal(0, 0.03, 3) for _ in range(2))
    return np.asarray(dark + ink[..., None] * (1 - light - dark)).clip(0, 1)
