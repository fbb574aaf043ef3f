"""Photographs that no one kernel explains: with depth, parallax, moving subjects, or no blur at all."""

import numpy as np
from PIL import Image
from scipy import linalg, ndimage, signal, special

from simulation import Array, Random, blurs, drawings, log_uniform, scenes
from simulation.blind_cases import BlindCase, scene_of, tone_mapped
from simulation.cameras import Camera, as_jpeg, softened, to_linear, to_srgb

SIDE, MARGIN = 336, 32
FULL = SIDE + 2 * MARGIN
#: So many cases in 23 of each way in which the blur is spread, and in 19 of each scene.
SPREADS = {"uniform": 7, "parallax": 6, "subject": 3, "depth": 4, "none": 3}
SCENES = {"day": 12, "night": 3, "document": 2, "pattern": 2}


def _nth(shares: dict[str, int], number: int) -> str:
    names = [name for name, count in shares.items() for _ in range(count)]
    return names[5 * number % len(names)]


def _field(random: Random, knots: int) -> Array:
    """A smooth random field of about unit variance."""
    coarse = Image.fromarray(random.standard_normal((knots, knots), np.float32))
    return np.asarray(coarse.resize((FULL, FULL), Image.Resampling.BICUBIC))[..., None]


def _blurred(scene: Array, psf: Array) -> Array:
    if psf.size == 1:
        return scene
    return np.asarray(signal.fftconvolve(scene, psf[..., None].astype(np.float32), "same", (0, 1)))


def _motion(random: Random) -> Array:
    if random.random() < 0.7:
        return blurs.shake(random, log_uniform(random, 6, 52))
    return blurs.streak(random, log_uniform(random, 5, 40))


def _bokeh(radius: float, softness: float) -> Array:
    """A real lens draws its disk with a soft rim."""
    disk = np.pad(blurs.disk(radius), int(3 * softness * radius))
    return np.asarray(ndimage.gaussian_filter(disk, softness * radius))


def _psf(random: Random) -> Array:
    kind = random.random()
    if kind < 0.7:
        return _motion(random)
    if kind < 0.92:
        return _bokeh(log_uniform(random, 2, 11), max(random.uniform(-0.3, 0.3), 0))
    return blurs.moffat(sigma := random.uniform(1, 3), sigma)


def _warped(psf: Array, matrix: Array) -> Array:
    shrinkage = 1 / min(float(np.linalg.norm(matrix, -2)), 1)
    psf = ndimage.gaussian_filter(np.pad(psf, len(psf) // 4 + 2), 0.4 * (shrinkage - 1))
    centre, inverse = np.array(psf.shape) // 2, np.linalg.inv(matrix)
    moved = ndimage.affine_transform(psf, inverse, centre - inverse @ centre, order=1)
    return np.asarray(moved / moved.sum())


def _layered(scene: Array, psfs: list[Array], depth: Array) -> Array:
    """Each place takes the PSF that `depth`, from 0 to 1, picks, or a blend of two."""
    place = depth.clip(0, 1) * (len(psfs) - 1)
    return np.asarray(sum((1 - abs(place - i)).clip(0) * _blurred(scene, psf) for i, psf in enumerate(psfs)))


def _depth(random: Random) -> Array:
    """A slope, and at times an object before it."""
    depth = 0.5 + 0.35 * _field(random, int(random.integers(2, 4)))
    if random.random() < 0.5:
        depth += special.expit(40 * _field(random, 4) - 20) * (random.random() - depth)
    return np.asarray(depth)


def _at_mid_exposure(random: Random, scene: Array, psf: Array, share: float) -> Array:
    """What accelerates is not at its blur's centroid half way through, and each depth differs."""
    places = np.indices(psf.shape).reshape(2, -1)
    extent = np.sqrt(np.trace(np.cov(places, aweights=psf.clip(0).ravel(), bias=True)))
    moves = [min(share * extent, 1.6) * _field(random, 7)[..., 0] for _ in range(2)]
    moved = np.indices(scene.shape[:2]) + np.stack(moves)
    colours = [ndimage.map_coordinates(colour, moved, mode="nearest") for colour in np.moveaxis(scene, -1, 0)]
    return np.stack(colours, -1).clip(0)


def _exposed(
    random: Random, spread: str, psf: Array, scene: Array, is_far_or_flat: bool
) -> tuple[Array, Array]:
    """The blurred intensity, and the sharp."""
    if spread == "elsewhere":
        turn, log_scale = random.normal(0, 0.45), min(random.normal(-0.3, 0.7), 0.35)
        shares = np.linspace(random.uniform(-0.4, 0.7), 1, 5)
        generator = np.array([[log_scale, -turn], [turn, log_scale]])
        psfs = [_warped(psf, linalg.expm(share * generator)) for share in shares]
        return _layered(scene, psfs, _depth(random)), scene
    if spread == "parallax":
        parallax = log_uniform(random, 0.03, 0.08 if is_far_or_flat else 0.3)
        warp = random.normal(0, parallax, (2, 2))
        warp += np.eye(2) * random.normal(0, abs(warp).max())
        psfs = [_warped(psf, np.eye(2) + share * warp.clip(-0.4, 0.4)) for share in np.linspace(-1, 1, 5)]
        sharp = scene if is_far_or_flat else _at_mid_exposure(random, scene, psf, 0.08 + 0.6 * parallax)
        return _layered(scene, psfs, _depth(random)), sharp
    if spread == "depth":
        scales = np.geomspace(random.uniform(0.1, 0.8), 1.3, 5)
        return _layered(scene, [_warped(psf, scale * np.eye(2)) for scale in scales], _depth(random)), scene
    if spread == "subject":
        cover = special.expit(60 * (_field(random, 5) + random.normal(0, 0.5)))
        subject = np.rot90(scene)
        behind = _blurred(scene, _psf(random) if random.random() < 0.6 else blurs.NONE)
        blurred = _blurred(cover * subject, psf) + (1 - _blurred(cover, psf)) * behind
        return blurred, _at_mid_exposure(random, cover * subject, psf, 0.2) + (1 - cover) * scene
    return _blurred(scene, psf), scene


def _central_psf(random: Random, spread: str) -> Array:
    if spread == "depth":
        return _bokeh(log_uniform(random, 2.5, 12), random.uniform(0, 0.35))
    if spread == "uniform":
        return _psf(random)
    return blurs.NONE if spread == "none" else _motion(random)


def _scene(random: Random, kind: str, pictures: scenes.Pictures) -> Array:
    """With what a search mistakes for a kernel: wires, bars, and a shadow's penumbra."""
    scene = scene_of(random, "document" if kind == "pattern" else kind, FULL, pictures)
    if kind == "pattern":
        label = (
            np.s_[random.integers(FULL // 3) : -random.integers(1, FULL // 3)]
            if random.random() < 0.6
            else np.s_[:]
        )
        scene[label] = drawings.periodic(random, FULL)[label]
    elif kind == "day" and random.random() < 0.22:
        scene = (
            drawings.patterned(random, scene)
            if random.random() < 0.45
            else drawings.inked(random, scene, 0.2)
        )
    if kind in ("pattern", "document") and random.random() < 0.4:
        scene = scene * (
            1 - random.uniform(0.2, 0.7) * special.expit(log_uniform(random, 2, 30) * _field(random, 2))
        )
    return softened(random, scene) if random.random() < 0.45 else scene


def _recorded(random: Random, linear: bool, blurred: Array, truth: Array) -> tuple[Array, Array]:
    """The camera's picture, and the truth in its levels. What it draws does not depend on the scene."""
    is_grey = random.random() < 0.2
    if linear:
        blurred, truth = Camera.drawn(random, 1500, 200000).shoot(random.spawn(1)[0], blurred), to_srgb(truth)
        observed, truth = tone_mapped(random, blurred, truth) if random.random() < 0.4 else (blurred, truth)
    else:
        observed = np.round(255 * random.normal(blurred, log_uniform(random, 5e-4, 0.012)).clip(0, 1))
        observed = observed.astype(np.uint8)
        observed = as_jpeg(observed, int(random.integers(75, 98))) if random.random() < 0.3 else observed
    truth = 255 * truth.clip(0, 1)
    return (observed[..., 1].copy(), truth[..., 1]) if is_grey else (observed, truth)


def everyday_case(seed: int, number: int, pictures: scenes.Pictures, elsewhere: bool = False) -> BlindCase:
    """Its `psf` is the typical one. `elsewhere` is a far part of the same frame, where the camera's roll and
    the depth have turned and scaled that."""
    of_frame, of_camera, *of_parts = np.random.default_rng([seed, 6, number]).spawn(4)
    spread, kind = _nth(SPREADS, number), _nth(SCENES, number)
    if kind == "pattern" and of_frame.random() < 0.6:
        spread = "none"
    psf, linear = _central_psf(of_frame, spread), of_frame.random() < 0.65
    if elsewhere and spread != "none":
        spread = "elsewhere"
    random = of_parts[elsewhere]
    scene = _scene(random, kind, pictures)
    scene = (to_linear(scene) if linear else scene).astype(np.float32)
    exposed = _exposed(random, spread, psf, scene, is_far_or_flat=kind != "day")
    blurred, truth = (part[MARGIN:-MARGIN, MARGIN:-MARGIN].clip(0) for part in exposed)
    return BlindCase(spread, kind, linear, psf, *_recorded(of_camera, linear, blurred, truth))
