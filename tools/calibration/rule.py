"""The closed form of src/priors/weight_rule.hpp, whose logarithm is linear in its numbers, and its fit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import interpolate, optimize
from simulation import Array

FIELDS = ("factor", "ratio", "share", "colour", "smooth", "volume", "uneven")
# These multiply the weight, and are fitted as their logarithms.
FACTORS = ("factor", "volume")


def terms(evidence: dict[str, Any], degree: int) -> tuple[float, Array]:
    """log(weight) = the first + the second @ the rule's numbers"""
    noise, poisson = evidence["effective_noise"], evidence["poisson"]
    unevenness = 1 + (evidence["contrast"] / evidence["level"]) ** 2
    fixed = (2 - degree) * np.log(noise) - (np.log(evidence["level"]) if poisson else 0)
    return fixed, np.array(
        [
            1,
            np.log(min(noise / evidence["amplitude"], 300)),
            np.log(evidence["resolved_share"]),
            np.log(evidence["channels"]),
            np.clip(evidence["smoothness"], -0.2, 1),
            evidence["volume"],
            -np.log(unevenness) if poisson else 0,
        ]
    )


def first_guess(evidence: dict[str, Any], degree: int) -> float:
    """Bayes' weight with no fitted number in it, so that a fit owes nothing to the last."""
    fixed, varying = terms(evidence, degree)
    return float(np.exp(fixed + varying @ [0, degree, 0.5, 0, 0, 0, 0.5]))


@dataclass(frozen=True)
class Trial:
    """One case under one prior."""

    fixed: float
    varying: Array
    log_weights: Array
    errors: Array


class Losses:
    """For each trial, the dB by which a rule's weight is worse than the best."""

    def __init__(self, trials: Sequence[Trial]) -> None:
        self.fixed = np.array([trial.fixed for trial in trials])
        self.varying = np.array([trial.varying for trial in trials])
        self.curves = []
        for trial in trials:
            fine = np.linspace(trial.log_weights[0], trial.log_weights[-1], 100)
            errors = interpolate.CubicSpline(trial.log_weights, trial.errors)(fine)
            # Beyond the weights that were tried, the loss goes on rising by 1 dB for each factor e.
            far = np.pad(errors - errors.min(), 1, "edge") + np.pad(
                np.zeros(len(fine)), 1, constant_values=20
            )
            self.curves.append((np.r_[fine[0] - 20, fine, fine[-1] + 20], far))

    def __call__(self, numbers: Array) -> Array:
        chosen = self.fixed + self.varying @ numbers
        return np.array([np.interp(at, *curve) for at, curve in zip(chosen, self.curves, strict=True)])

    def fit(self) -> Array:
        """The least mean loss, from the least-squares fit to the best weights."""
        best = np.array([at[np.argmin(loss)] for at, loss in self.curves])
        start = np.linalg.lstsq(self.varying, best - self.fixed, rcond=None)[0]
        numbers: Array = optimize.minimize(lambda numbers: self(numbers).mean(), start, method="Powell").x
        return numbers


def initialiser(numbers: Array) -> str:
    values = (np.exp(n) if field in FACTORS else n for field, n in zip(FIELDS, numbers, strict=True))
    return ", ".join(f".{field} = {value:.3f}" for field, value in zip(FIELDS, values, strict=True))
