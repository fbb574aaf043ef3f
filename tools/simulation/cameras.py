"""A camera model: shot and read noise on a Bayer mosaic, then demosaicing, denoising and JPEG."""

from dataclasses import dataclass
from io import BytesIO

import numpy as np
from PIL import Image
from scipy import ndimage

from simulation import Array, Random, log_uniform

LUMA = np.asarray([0.299, 0.587, 0.114], np.float32)
_SQUARE = np.outer([1, 2, 1], [1, 2, 1]) / 4


def to_linear(srgb: Array) -> Array:
    return np.where(srgb <= 0.04045, srgb / 12.92, ((srgb.clip(0) + 0.055) / 1.055) ** 2.4)


def to_srgb(intensity: Array) -> Array:
    return np.where(intensity <= 0.0031308, 12.92 * intensity, 1.055 * intensity.clip(0) ** (1 / 2.4) - 0.055)


def _smoothed(picture: Array, sigma: float) -> Array:
    smooth: Array = ndimage.gaussian_filter(picture, (sigma, sigma, 0), truncate=3)
    return smooth


@dataclass(frozen=True)
class Developer:
    """Where a raw developer departs from bilinear demosaicing, whose noise a network could cancel exactly."""

    #: The weight of red's and blue's curvature in green (Malvar, He and Cutler, 2004).
    gradient: float = 0
    #: The exponent by which green follows the smoother direction (Hamilton and Adams, 1997).
    directional: float = 0
    #: A shift of under a pixel, as a lens correction makes.
    shift: tuple[float, float] = (0, 0)
    #: Noise of no pattern, over the rest: in luma, and in each colour.
    grain: tuple[float, float] = (0, 0)

    @staticmethod
    def drawn(random: Random) -> "Developer":
        def at_times(chance: float, most: float) -> float:
            return random.uniform(0, most) * (random.random() < chance)

        return Developer(
            gradient=min(at_times(0.9, 2), 1.2),
            directional=at_times(0.7, 8),
            shift=(at_times(0.25, 0.5), at_times(0.25, 0.5)),
            grain=(at_times(0.7, 0.5), at_times(0.5, 0.25)),
        )

    def green(self, mosaic: Array) -> Array:
        """Green at the red and blue sites."""
        estimates, weights = [], []
        for axis in (0, 1):
            beside, slope, curvature = (
                ndimage.convolve1d(mosaic, taps, axis, mode="mirror")
                for taps in ([0.5, 0, 0.5], [1, 0, -1], [-1, 0, 2, 0, -1])
            )
            estimates.append(beside + self.gradient * curvature / 4)
            weights.append(((abs(slope) + abs(curvature)) / mosaic.std() + 0.01) ** -self.directional)
        return np.asarray(np.average(estimates, 0, weights))

    def finished(self, random: Random, noise: Array) -> Array:
        if self == Developer():
            return noise
        for axis, shift in enumerate(self.shift):
            taps = np.sinc(offsets := np.arange(-2, 3) - shift) * np.sinc(offsets / 2.5)
            noise = ndimage.convolve1d(noise, taps / taps.sum(), axis)
        draws = random.standard_normal((*noise.shape[:2], 4), np.float32)
        size = np.sqrt(_smoothed(noise**2, 2))
        luma = _smoothed(draws[..., :1], random.uniform(0.2, 0.9))
        return np.asarray(noise + size * (self.grain[0] * luma / luma.std() + self.grain[1] * draws[..., 1:]))


def _demosaiced(samples: Array, borrowed: float, developer: Developer) -> Array:
    """Bayer sampling and demosaicing. Red and blue borrow this share of green's detail."""
    sites = np.zeros_like(samples)
    sites[::2, ::2, 0] = sites[::2, 1::2, 1] = sites[1::2, ::2, 1] = sites[1::2, 1::2, 2] = 1
    green = np.where(sites[..., 1], samples[..., 1], developer.green((samples * sites).sum(2)))
    base = borrowed * green
    red, blue = (
        base + ndimage.convolve((samples[..., c] - base) * sites[..., c], _SQUARE, mode="mirror")
        for c in (0, 2)
    )
    return np.dstack([red, green, blue])


def softened(random: Random, intensity: Array) -> Array:
    """Adds the mild blur of a good lens and demosaicing, which a downsampled image lacks."""
    return _smoothed(intensity, random.uniform(0.3, 1))


def defocused(random: Random, intensity: Array) -> Array:
    """Out of focus towards one side, as much of a large sensor's frame is."""
    angle = random.uniform(0, 2 * np.pi)
    across = np.tensordot(
        [np.sin(angle), np.cos(angle)], np.indices(intensity.shape[:2]) / len(intensity) - 0.5, 1
    )
    share = (random.uniform(0.5, 1.5) + 2 * across).clip(0, 1)[..., None]
    return np.asarray(intensity + share * (_smoothed(intensity, log_uniform(random, 1, 3.5)) - intensity))


def with_duller_colour(random: Random, scene: Array) -> Array:
    """A camera sees less detail in colour than a shrunk picture has, and many scenes are drab."""
    luma = (scene @ LUMA)[..., None]
    return np.asarray(luma + random.uniform(0.4, 1) * _smoothed(scene - luma, random.uniform(0.3, 1.5)))


def as_jpeg(picture: Array, quality: int, subsampled: bool = True) -> Array:
    file = BytesIO()
    Image.fromarray(picture).save(file, "JPEG", quality=quality, subsampling=2 * subsampled)
    return np.asarray(Image.open(file))


@dataclass(frozen=True)
class Camera:
    #: The full-well count at white, and the read noise, both in electrons.
    photons: float
    read_noise: float
    balance: Array
    #: The colour matrix from the sensor's primaries to sRGB's.
    matrix: Array
    borrowed: float
    #: Noise reduction: each is the width of a filter, and the share of the noise that escapes it.
    luma: tuple[float, float]
    chroma: tuple[float, float]
    sharpening: tuple[float, float]
    #: The JPEG quality, or 0 for none.
    quality: int
    subsampled: bool
    developer: Developer = Developer()  # noqa: RUF009 (it is frozen)

    @staticmethod
    def drawn(random: Random, least_photons: float = 40, most_photons: float = 20000) -> "Camera":
        """A random camera, from one that only demosaics to one that denoises, sharpens and compresses."""
        plain = random.random() < 0.25
        crosstalk = (
            random.uniform(0, 0.5, (3, 3)) * [[0, 1.6, 0.3], [0.5, 0, 0.9], [0.15, 1.4, 0]] * (not plain)
        )

        def reduction(widest: float, chance: float) -> tuple[float, float]:
            applied = not plain and random.random() < chance
            return log_uniform(random, 0.5, widest), random.uniform(0, 0.7) ** 2 if applied else 1

        return Camera(
            photons=log_uniform(random, least_photons, most_photons),
            read_noise=log_uniform(random, 0.5, 4),
            balance=1 + np.asarray([1.4, 0, 1.4], np.float32) * random.random(3) * (not plain),
            matrix=np.diag(1 + crosstalk.sum(1)) - crosstalk,
            borrowed=0 if plain else random.uniform(0.5, 1),
            luma=reduction(1.6, 0.7),
            chroma=reduction(5, 0.85),
            sharpening=(random.uniform(0.7, 1.6), random.uniform(0, 1.2) * (not plain)),
            quality=int(random.integers(75, 100)) if random.random() < 0.6 else 0,
            subsampled=random.random() < 0.6,
        )

    def shoot(self, random: Random, intensity: Array) -> Array:
        """From linear sRGB to 8 bits. The filters act on the noise alone, as ideal edge-aware ones would."""
        intensity = intensity.astype(np.float32)
        electrons = self.photons * (intensity @ np.linalg.inv(self.matrix).T / self.balance).clip(0)
        noise = np.sqrt(electrons + self.read_noise**2) * random.standard_normal(intensity.shape, np.float32)
        noise = _demosaiced(noise * self.balance / self.photons, self.borrowed, self.developer)
        noise = self.developer.finished(random, noise) @ self.matrix.T
        clean = to_srgb(intensity)
        noise = to_srgb(intensity + noise) - clean

        luma = (noise @ LUMA)[..., None]
        luma, chroma = (
            escapes * part + (1 - escapes) * _smoothed(part, width)
            for part, (width, escapes) in ((luma, self.luma), (noise - luma, self.chroma))
        )
        luma += self.sharpening[1] * (luma - _smoothed(luma, self.sharpening[0]))
        picture = np.round(255 * (clean + luma + chroma).clip(0, 1)).astype(np.uint8)
        return as_jpeg(picture, self.quality, self.subsampled) if self.quality else picture


@dataclass(frozen=True)
class Registration:
    """Frames that were shifted onto one grid, which smooths their noise along y and x."""

    taps: Array

    @staticmethod
    def drawn(random: Random) -> "Registration":
        offsets = np.arange(-3, 4) - random.uniform(0.15, 0.5)
        kind = random.integers(3)
        if kind == 0:
            taps = (1 - abs(offsets)).clip(0)
        elif kind == 1:  # Lanczos's window, on a grid that may be finer than the sensor's
            scaled = offsets / random.uniform(1, 1.6)
            taps = np.sinc(scaled) * np.sinc(scaled / 3)
        else:
            taps = np.exp(-((offsets / random.uniform(0.5, 1)) ** 2) / 2)
        return Registration(taps / taps.sum())

    def __call__(self, noise: Array, axes: tuple[int, int]) -> Array:
        for axis in axes:
            noise = ndimage.convolve1d(noise, self.taps, axis)
        return noise
