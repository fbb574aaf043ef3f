"""Test cases for blind deconvolution, including sharp ones that should stay unchanged."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from simulation import Array, Random, blurs, drawings, log_uniform, scenes
from simulation.cameras import Camera, as_jpeg, softened, to_linear, to_srgb

BLURS = (
    "shake",
    "defocus",
    "shake",
    "streak",
    "none",
    "shake",
    "softness",
    "turn",
    "portrait",
    "shake",
    "none",
)
SCENES = ("day", "night", "day", "document", "day")


@dataclass(frozen=True)
class BlindCase:
    blur: str
    scene: str
    #: Whether the blur acted on linear intensity rather than on sRGB values.
    linear: bool
    psf: Array
    #: The observation and the ground truth, in sRGB from 0 to 255.
    observed: Array
    truth: Array


def _psf(random: Random, blur: str, side: int) -> Array:
    if blur in ("shake", "turn"):
        return blurs.shake(random, log_uniform(random, 8, side / 6))
    if blur == "streak":
        return blurs.streak(random, log_uniform(random, 7, side / 10))
    if blur == "defocus":
        return blurs.disk(log_uniform(random, 2.5, side / 36))
    return blurs.moffat(sigma := random.uniform(1.2, 3), sigma) if blur == "softness" else blurs.NONE


def scene_of(random: Random, kind: str, side: int, pictures: scenes.Pictures) -> Array:
    """A scene in sRGB, where highlights may exceed 1."""
    crops = (
        scenes.crop(random, pictures[random.integers(len(pictures))], side, random.uniform(0.5, 1))
        for _ in range(2)
    )
    scene = max(crops, key=lambda part: float(abs(np.diff(part, axis=0)).mean()))
    if kind == "document":
        paper = np.ones_like(scene) if random.random() < 0.4 else random.uniform(0.5, 0.85) + 0.05 * scene
        return drawings.inked(random, paper, print_share=0.9)
    if kind == "night" and random.random() < 0.4:  # floodlit
        return np.asarray(random.uniform(1.3, 2) * (scene / np.quantile(scene, 0.97)) ** 2)
    if kind == "night":
        return to_srgb(
            scenes.with_saturated_highlights(random, to_linear(scene), int(log_uniform(random, 3, 40)))
        )
    return scene


def _with_blurred_background(random: Random, intensity: Array) -> Array:
    y, x = np.indices(intensity.shape[:2]) / len(intensity) - random.uniform(0.35, 0.65, (2, 1, 1))
    inside = special.expit(300 * (random.uniform(0.15, 0.35) - np.hypot(y / 1.4, x)))[..., None]
    disk = blurs.disk(log_uniform(random, 3, 12))
    behind = blurs.blur_valid(
        np.pad(intensity[::-1], [(len(disk) // 2,) * 2] * 2 + [(0, 0)], "reflect"), disk
    )[0]
    return np.asarray(behind + inside * (intensity - behind))


def _rotational_blur(random: Random, scene: Array, psf: Array) -> Array:
    """Blurs by a PSF that rotates from left to right, as it does when the camera rolls."""
    strips, degrees = 5, random.uniform(5, 20)
    blurred = []
    for angle in np.linspace(-degrees, degrees, strips):
        turned = ndimage.rotate(psf, angle, reshape=False, order=1)
        blurred.append(blurs.blur_valid(scene, turned / turned.sum())[0])
    across = np.linspace(0, strips - 1, blurred[0].shape[1])[:, None]
    return np.asarray(sum(part * (1 - abs(across - i)).clip(0) for i, part in enumerate(blurred)))


def tone_mapped(random: Random, observed: Array, truth: Array) -> tuple[Array, Array]:
    """Applies a camera's tone curve, unsharp masking and JPEG."""
    contrast, sharpening = random.uniform(0, 0.1), random.uniform(0, 0.8)

    def developed(picture: Array) -> Array:
        toned = picture - contrast * np.sin(2 * np.pi * picture)
        return np.asarray(toned + sharpening * (toned - ndimage.gaussian_filter(toned, (1, 1, 0)))).clip(0, 1)

    observed = np.round(255 * developed(observed / 255)).astype(np.uint8)
    return as_jpeg(observed, int(random.integers(80, 96))), developed(truth.clip(0, 1))


def blind_case(seed: int, number: int, pictures: scenes.Pictures) -> BlindCase:
    random = np.random.default_rng([seed, 5, number])
    blur, kind = BLURS[number % len(BLURS)], SCENES[number % len(SCENES)]
    side = int(random.integers(400, 560))
    psf, linear = _psf(random, blur, side), random.random() < 0.65
    scene = scene_of(random, kind, side + len(psf) - 1, pictures)
    scene = softened(random, scene) if random.random() < 0.35 else scene
    scene = _with_blurred_background(random, scene) if blur == "portrait" else scene
    scene = (to_linear(scene) if linear else scene).astype(np.float32)
    blurred, truth = blurs.blur_valid(scene, psf)
    blurred = _rotational_blur(random, scene, psf) if blur == "turn" else blurred
    if linear:
        observed, truth = Camera.drawn(random, 1000, 30000).shoot(random, blurred.clip(0)), to_srgb(truth)
        observed, truth = tone_mapped(random, observed, truth) if random.random() < 0.5 else (observed, truth)
    else:
        noisy = random.normal(blurred, log_uniform(random, 0.002, 0.012))
        observed = np.round(255 * noisy.clip(0, 1)).astype(np.uint8)
        observed = as_jpeg(observed, int(random.integers(80, 98))) if random.random() < 0.3 else observed
    return BlindCase(blur, kind, linear, psf, observed, 255 * truth.clip(0, 1))
