"""Simulated problems with known answers, and how well each weight solves them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import proxlens
from proxlens import _arguments, _core
from simulation import Array, blurs, log_uniform, scenes

# Trial weights lie this factor apart.
SPACING = 2.0


@dataclass(frozen=True)
class Case:
    seen: Array
    truth: Array
    psf: Array
    options: dict[str, Any]

    def evidence(self) -> dict[str, Any]:
        """What the planner would choose the weight by: the fields of its `WeightEvidence`."""
        native: Any = _core.tasks
        options = _arguments.option_values(self.options, self.seen.ndim, "auto")
        inputs = native.Inputs(arrays={"image": self.seen}, axes=options["axes"], read=None)
        found: dict[str, Any] = native.evidence(inputs=inputs, psf=self.psf, options=options)
        return found

    def error(self, prior: str, weight: float) -> float:
        """In dB."""
        found = proxlens.deblur(self.seen, self.psf, prior=prior, lam=weight, iterations=150, **self.options)
        return float(10 * np.log10(np.mean((found - self.truth) ** 2)))

    def error_curve(self, prior: str, start: float) -> tuple[Array, Array]:
        """Logarithms of weights, to two steps on either side of the best, and the error at each."""
        errors = {0: self.error(prior, start)}
        while len(errors) < 16:
            best = min(errors, key=errors.__getitem__)
            untried = [step for step in (best - 1, best + 1, best - 2, best + 2) if step not in errors]
            if not untried:
                break
            errors[untried[0]] = self.error(prior, start * SPACING ** untried[0])
        steps = np.array(sorted(errors))
        return np.log(start * SPACING**steps), np.array([errors[step] for step in steps])


def make_case(seed: int, number: int) -> Case:
    """Of ten cases, six are photographs, two are specimens in 2-D and two in 3-D."""
    random, kind = np.random.default_rng([seed, number]), number % 10
    if kind < 6:
        psf, axes = blurs.of_a_camera(random), "yxc" if kind < 2 else "yx"
        scene = scenes.photograph(random, 160 + len(psf) - 1, colour=axes == "yxc")
    else:
        axes, size = ("yx", (160, 160)) if kind < 8 else ("zyx", (24, 48, 48))
        psf = blurs.of_an_instrument(random, len(axes))
        scene = scenes.specimen(random, tuple(np.add(size, psf.shape) - 1))
    if random.random() < 0.15:
        psf = blurs.NONE
    blurred, truth = blurs.framed(scene, psf)

    options: dict[str, Any] = {"axes": axes, "threads": 1, "backend": "cpu"}
    if kind >= 6 and random.random() < 0.5:
        photons = log_uniform(random, 20, 3000)
        counts = random.poisson(photons * blurred.clip(0)).astype(np.float32)
        return Case(seen=counts, truth=photons * truth, psf=psf, options=options | {"noise_model": "poisson"})
    noise = blurred.std() * (
        log_uniform(random, 0.012, 0.3) if psf.size > 1 else log_uniform(random, 0.08, 0.7)
    )
    return Case(seen=random.normal(blurred, noise), truth=truth, psf=psf, options=options)
