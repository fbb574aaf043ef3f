"""Simulated training cases with ground truth."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from simulation import Array, Random, blurs, drawings, log_uniform, scenes
from simulation.blind_cases import blind_case
from simulation.cameras import (
    LUMA,
    Camera,
    Developer,
    Registration,
    as_jpeg,
    defocused,
    softened,
    to_linear,
    to_srgb,
    with_duller_colour,
)

SIDE = 192


@dataclass(frozen=True)
class Case:
    kind: str
    observed: Array
    #: In the observation's units, and NaN where any result will do.
    truth: Array
    #: A kernel, or "auto" for blind estimation.
    psf: Array | str
    options: dict[str, Any] = field(default_factory=dict)


def _photograph(random: Random, side: int, pictures: scenes.Pictures) -> Array:
    if random.random() < 0.2:  # with whatever grain it has
        scene = scenes.crop(random, pictures[random.integers(len(pictures))], side, 1)
    else:
        scene = scenes.busy_crop(random, side, pictures)
    scene = scene[..., random.permutation(3)] if random.random() < 0.25 else scene
    scene = with_duller_colour(random, scene) if random.random() < 0.5 else scene
    scene = scene.mean() + log_uniform(random, 0.8, 1.5) * (scene - scene.mean())
    return np.asarray(scene.clip(0, 1) ** log_uniform(random, 0.75, 1.3) * min(1, random.uniform(0.5, 3)))


def _scene(random: Random, side: int, pictures: scenes.Pictures) -> Array:
    kind = random.random()
    scene = scenes.dead_leaves(random, side) if kind < 0.1 else _photograph(random, side, pictures)
    if random.random() < 0.12:
        scene = drawings.patterned(random, scene)
    if kind > 0.97:
        return drawings.chart(random, side)
    if kind > 0.93:
        scene = random.uniform(0.5, 0.95) + random.uniform(0, 0.1) * scene
    return (drawings.inked(random, scene) if kind > 0.89 else scene).clip(0, 1)


def _assumed_psf(random: Random, psf: Array) -> Array:
    return blurs.perturbed(random, psf) if psf.size > 1 and random.random() < 0.2 else psf


def _textbook(random: Random, psf: Array, pictures: scenes.Pictures) -> Case:
    """White or resampled noise, in floats that may have gaps, or clipped to 8 or 16 bits."""
    scene, grey = (
        _scene(random, SIDE + len(psf) - 1, pictures),
        random.random() < (0.7 if psf.size > 1 else 0.45),
    )
    if highlights := psf.size > 1 and random.random() < 0.1:
        scene = scenes.with_saturated_highlights(random, scene, int(random.integers(1, 6)))
    blurred, truth = blurs.blur_valid(scene @ LUMA if grey else scene, psf)
    sigma = log_uniform(random, 0.0015, 0.045) if psf.size > 1 else random.triangular(0.05, 0.3, 0.48) ** 2
    noise = random.normal(0, sigma, blurred.shape)
    observed = blurred + (Registration.drawn(random)(noise, (0, 1)) if random.random() < 0.07 else noise)
    if (white := 255 if highlights else random.choice([1, 255, 65535], p=[0.4, 0.3, 0.3])) > 1:
        truth = truth.clip(0, 1)
        observed = np.round(white * observed.clip(0, 1)).astype(np.min_scalar_type(white))
    elif random.random() < 0.1:
        observed[scenes.power_law_field(random, (SIDE, SIDE), random.uniform(0, 2)) > 1.8] = np.nan
    return Case("grey" if grey else "colour", observed, white * truth, _assumed_psf(random, psf))


def _grainy(random: Random, psf: Array, pictures: scenes.Pictures) -> Case:
    """Detail as fine as noise. Without these, a network removes all such detail, whatever it is told."""
    scene = _scene(random, SIDE, pictures)
    sigma = log_uniform(random, 0.004, 0.05)
    detail = scenes.power_law_field(random, (SIDE, SIDE), random.uniform(0, 1.5))
    strength = np.exp(random.uniform(0, 0.5) * scenes.power_law_field(random, (SIDE, SIDE), 3))
    scene = (scene + (log_uniform(random, 0.3, 3) * sigma * strength * detail)[..., None]).clip(0, 1)
    truth = 255 * (scene @ LUMA if random.random() < 0.6 else scene)
    observed = np.round(random.normal(truth, 255 * sigma).clip(0, 255)).astype(np.uint8)
    return Case("grainy", observed, truth, psf, {"noise": sigma} if random.random() < 0.6 else {})


def _developed(random: Random, camera: Camera) -> Camera:
    return replace(camera, developer=Developer.drawn(random), borrowed=min(1, random.uniform(0.4, 1.6)))


def _camera(random: Random, psf: Array, pictures: scenes.Pictures, developed: bool = False) -> Case:
    camera = Camera.drawn(random, *((500, 30000) if psf.size > 1 else (70, 8000)))
    camera = _developed(random, camera) if developed else camera
    intensity = to_linear(_scene(random, SIDE + len(psf) - 1, pictures))
    intensity = softened(random, intensity) if psf.size == 1 and random.random() < 0.7 else intensity
    intensity = defocused(random, intensity) if psf.size == 1 and random.random() < 0.4 else intensity
    highlights = psf.size > 1 and random.random() < 0.2
    intensity = (
        scenes.with_saturated_highlights(random, intensity, int(random.integers(1, 6)))
        if highlights
        else intensity
    )
    blurred, sharp = blurs.blur_valid(intensity, psf)
    observed, truth = camera.shoot(random, blurred.clip(0)), 255 * to_srgb(sharp.clip(0, 1))
    observed = (
        as_jpeg(observed, int(random.integers(75, 98))) if random.random() < 0.15 else observed
    )  # saved again
    if random.random() < 0.08:
        observed, truth = np.round(observed @ LUMA).astype(np.uint8), truth @ LUMA
    linear = random.random() < (0.55 if psf.size > 1 else 0.1)
    if not linear and random.random() < 0.1:
        observed = observed.astype(np.float32)
    return Case(
        "lamps" if highlights else "camera", observed, truth, _assumed_psf(random, psf), {"linear": linear}
    )


def _developed_camera(random: Random, psf: Array, pictures: scenes.Pictures) -> Case:
    return _camera(random, psf, pictures, developed=True)


def _phone(random: Random, _: Array, pictures: scenes.Pictures) -> Case:
    """A small sensor in dim light, developed with no noise reduction. Its shadows clip at black."""
    camera = replace(Camera.drawn(random, 20, 3000), luma=(1, 1), chroma=(1, 1), sharpening=(1, 0))
    camera = _developed(random, replace(camera, quality=0) if random.random() < 0.75 else camera)
    intensity = softened(random, to_linear(_scene(random, SIDE, pictures)))
    intensity = defocused(random, intensity) if random.random() < 0.5 else intensity
    intensity = intensity.clip(0, 1) * min(1, log_uniform(random, 0.12, 2))
    return Case("phone", camera.shoot(random, intensity), 255 * to_srgb(intensity), blurs.NONE)


def _boxed(random: Random, psf: Array, pictures: scenes.Pictures, camera: bool = False) -> Case:
    """Between black bars, beside which a network might take the noise for less than it is."""
    case = (_developed_camera if camera else _textbook)(random, psf, pictures)
    observed, truth = case.observed.copy(), case.truth.copy()
    top, bottom = random.integers(12, 70, 2)
    for bar in (np.s_[:top], np.s_[-bottom:]):
        observed[bar], truth[bar] = 0, np.nan
    return replace(case, kind="boxed", observed=observed, truth=truth)


def _boxed_camera(random: Random, psf: Array, pictures: scenes.Pictures) -> Case:
    return _boxed(random, psf, pictures, camera=True)


def _counts(random: Random, psf: Array, pictures: scenes.Pictures) -> Case:
    """Photons, from specimens and from photographs."""
    side = SIDE + len(psf) - 1
    scene = (
        scenes.specimen(random, (side, side))
        if random.random() < 0.6
        else to_linear(_scene(random, side, pictures))
    )
    scene = scenes.with_points(random, scene) if psf.size > 1 and random.random() < 0.2 else scene
    blurred, truth = blurs.blur_valid(scene * log_uniform(random, 30, 10000), psf)
    offset = random.choice([0, 100])
    observed = random.normal(random.poisson(blurred.clip(0)) + offset, log_uniform(random, 0.5, 6))
    return Case("counts", observed, truth + offset, psf)


def _clean(random: Random, psf: Array, pictures: scenes.Pictures) -> Case:
    scene = _photograph(random, SIDE + len(psf) - 1, pictures)
    blurred, truth = blurs.blur_valid(255 * (scene @ LUMA if random.random() < 0.3 else scene), psf)
    return Case("clean", np.round(blurred.clip(0, 255)).astype(np.uint8), truth, psf)


def _psf_mismatch(random: Random, psf: Array, pictures: scenes.Pictures) -> Case:
    """Low noise with model mismatch: a spatially varying blur, in an unknown gamma."""
    psf = blurs.shake(random, random.uniform(8, 26)) if random.random() < 0.6 else psf
    scene = _scene(random, SIDE + len(psf) - 1, pictures)
    scene = softened(random, scene) if random.random() < 0.5 else scene
    scene = scene @ LUMA if random.random() < 0.65 else scene
    gamma, exact = random.uniform(1, 1.4), random.random() < 0.25
    if exact:  # so that it learns to tell the two apart
        blurred, truth = blurs.blur_valid(scene, psf)
    else:
        left, right = (blurs.blur_valid(scene**gamma, blurs.perturbed(random, psf))[0] for _ in range(2))
        blurred = (left.T + np.linspace(0, 1, SIDE) * (right - left).T).T.clip(0) ** (1 / gamma)
        truth, psf = blurs.blur_valid(scene, psf)[1], blurs.perturbed(random, psf)
    white = 65535 if exact else 255
    observed = random.normal(blurred, log_uniform(random, 0.001, 0.004 if exact else 0.008)).clip(0, 1)
    return Case("misjudged", np.round(white * observed).astype(np.min_scalar_type(white)), white * truth, psf)


def _blind(random: Random, _: Array, pictures: scenes.Pictures) -> Case:
    """The library finds the PSF, with its own errors. These pictures are larger."""
    while (case := blind_case(0, int(random.integers(10**6, 10**9)), pictures)).psf.size == 1:
        pass
    if random.random() < 0.15:
        return Case("blind", np.round(case.observed @ LUMA).astype(np.uint8), case.truth @ LUMA, "auto")
    return Case("blind", case.observed, case.truth, "auto")


def _psf(random: Random) -> Array:
    if random.random() < 0.75:
        return blurs.of_a_camera(random)
    wide = (
        blurs.shake(random, random.uniform(20, 36)),
        blurs.streak(random, random.uniform(20, 34)),
        blurs.disk(random.uniform(6, 12)),
        blurs.moffat(sigma := random.uniform(3, 6), sigma)[8:-8, 8:-8],
    )[random.integers(4)]
    return wide / float(wide.sum())


#: For each network, so many cases of each kind in 50. It meets some of its neighbour's, as it will in use.
MIXES: dict[str, dict[Callable[[Random, Array, scenes.Pictures], Case], int]] = {
    "denoise_white": {_textbook: 35, _boxed: 4, _grainy: 5, _counts: 4, _camera: 1, _clean: 1},
    "denoise_camera": {
        _textbook: 4,
        _counts: 1,
        _camera: 4,
        _developed_camera: 24,
        _boxed_camera: 3,
        _phone: 12,
        _clean: 2,
    },
    "deblur_white": {_textbook: 41, _counts: 3, _camera: 1, _clean: 1, _psf_mismatch: 4},
    "deblur_camera": {_textbook: 3, _counts: 1, _camera: 25, _clean: 1, _psf_mismatch: 12, _blind: 8},
}


def make_case(network: str, seed: int, number: int, pictures: scenes.Pictures) -> Case:
    random = np.random.default_rng([seed, list(MIXES).index(network), number])
    kinds = [kind for kind, count in MIXES[network].items() for _ in range(count)]
    blurred = network.startswith("deblur")
    case = kinds[number * 7 % len(kinds)](random, _psf(random) if blurred else blurs.NONE, pictures)
    if blurred and random.random() < 0.4:  # a large picture stops sooner than one that is mostly margin
        case.options["iterations"] = int(random.integers(5, 16))
    return case
