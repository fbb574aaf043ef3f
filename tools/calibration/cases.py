"""Simulated problems with ground truth, and their error as a function of lambda."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from proxlens import _arguments, _core
from scipy import ndimage
from simulation import Array, Random, blurs, log_uniform, scenes
from simulation.cameras import LUMA, Camera, Registration, softened, to_linear, to_srgb

# The ratio between neighbouring trial lambdas.
SPACING = 2.0


@dataclass(frozen=True)
class Case:
    observed: Array
    truth: Array
    psf: Array
    options: dict[str, Any]
    #: The pixels that are scored, which exclude stars.
    scored: Array | bool = True

    @cached_property
    def problem(self) -> Any:
        """The problem with the planner's measurements."""
        options = _arguments.option_values(
            self.options | {"threads": 1, "iterations": 150}, self.observed.ndim, "auto"
        )
        native: Any = _core
        inputs = native.tasks.Inputs(arrays={"image": self.observed}, axes=options.get("axes", ""), read=None)
        return native.calibration.MeasuredProblem(inputs, self.psf if self.psf.size > 1 else None, options)

    def error(self, prior: str, lam: float) -> float:
        """The mean squared error, in dB."""
        squares = (self.problem.restore(prior, lam) - self.truth) ** 2
        return float(10 * np.log10(np.mean(squares, where=self.scored) + 1e-20))

    def error_curve(self, prior: str, start: float) -> tuple[Array, Array]:
        """log(lambda) on a grid that extends two points past the best, and the error at each."""
        errors = {0: self.error(prior, start)}
        while len(errors) < 12:
            best = min(errors, key=errors.__getitem__)
            untried = [step for step in (best - 1, best + 1, best - 2, best + 2) if step not in errors]
            if not untried:
                break
            errors[untried[0]] = self.error(prior, start * SPACING ** untried[0])
        steps = np.array(sorted(errors))
        return np.log(start * SPACING**steps), np.array([errors[step] for step in steps])


def _white_noise(random: Random, blurred: Array, psf: Array) -> float:
    share = log_uniform(random, 0.012, 0.3) if psf.size > 1 else log_uniform(random, 0.08, 0.7)
    return share * max(float(blurred.std()), 0.1 * float(blurred.mean()))


def _textbook(random: Random, pictures: scenes.Pictures) -> Case:
    psf = blurs.NONE if random.random() < 0.25 else blurs.of_a_camera(random)
    scene = scenes.photograph(random, 192 + len(psf) - 1, pictures)
    blurred, truth = blurs.blur_valid(scene if random.random() < 0.3 else scene @ LUMA, psf)
    known = blurs.perturbed(random, psf) if psf.size > 1 and random.random() < 0.25 else psf
    return Case(random.normal(blurred, _white_noise(random, blurred, psf)), truth, known, {})


def _camera(random: Random, pictures: scenes.Pictures) -> Case:
    """The blur acts on linear intensity, and about half of the cases say so."""
    psf = blurs.NONE if random.random() < 0.45 else blurs.of_a_camera(random)
    camera = Camera.drawn(random, *((400, 20000) if psf.size > 1 else (40, 2000)))
    scene = to_linear(scenes.photograph(random, 224 + len(psf) - 1, pictures))
    intensity, sharp = blurs.blur_valid(scene if psf.size > 1 else softened(random, scene), psf)
    options = {"linear": psf.size > 1 and random.random() < 0.6}
    return Case(camera.shoot(random, intensity.clip(0)), 255 * to_srgb(sharp), psf, options)


def specimen(random: Random, size: tuple[int, ...], starred_share: float = 0.2) -> Case:
    psf = blurs.NONE if random.random() < 0.2 else blurs.of_an_instrument(random, len(size))
    scene = scenes.specimen(random, size if psf.size == 1 else tuple(np.add(size, psf.shape) - 1))
    starred = scenes.with_points(random, scene) if psf.size > 1 and random.random() < starred_share else scene
    blurred, truth = blurs.blur_valid(starred, psf)
    scored = ~ndimage.maximum_filter(truth > 1, 11)
    options: dict[str, Any] = {"axes": "zyx"[-len(size) :]}
    if random.random() < 0.25:
        noise = random.normal(0, _white_noise(random, blurs.blur_valid(scene, psf)[0], psf), size)
        noise = Registration.drawn(random)(noise, (-2, -1)) if random.random() < 0.5 else noise
        return Case(blurred + noise, truth, psf, options, scored)
    photons = log_uniform(random, 20, 3000)
    counts = random.poisson(photons * blurred.clip(0)).astype(np.float32)
    options["noise_model"] = "poisson" if random.random() < 0.7 else "gaussian"
    return Case(counts, photons * truth, psf, options, scored)


def make_case(seed: int, number: int, pictures: scenes.Pictures) -> Case:
    """Of ten, four are from cameras, three have the textbook's noise, and three are specimens, one in 3-D."""
    random, kind = np.random.default_rng([seed, number]), number % 10
    if kind < 7:
        return (_camera if kind < 4 else _textbook)(random, pictures)
    return specimen(random, (160, 160) if kind < 9 else (24, 48, 48))
