"""Fits the weights by which src/estimate/blind chooses a kernel, and says how sure it is of it."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import proxlens
from proxlens import _core
from scipy import optimize, special
from simulation import Array, scenes
from simulation.alignment import aligned_error
from simulation.blind_cases import BlindCase, blind_case

from calibration.noise_network import inputs_of

#: These are for the confidence alone: they tell more of the picture than of the kernel.
NOT_FOR_MERIT = ("constant", "crispness")


@dataclass(frozen=True)
class Trial:
    """One picture's candidates."""

    evidence: list[dict[str, float]]
    #: What each gains on the input, in dB.
    gains: Array
    is_blurred: bool

    def terms(self, names: list[str]) -> Array:
        return np.array([[one[name] for name in names] for one in self.evidence])


def gain_of(case: BlindCase, kernel: Array, linear: float) -> float:
    """In the green of the middle, for speed."""
    side = 260 + len(case.psf)
    middle = (slice((len(case.seen) - side) // 2, (len(case.seen) + side) // 2),) * 2 + (1,)
    seen, truth = case.seen[middle], case.truth[middle]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        restored = proxlens.deblur(seen, kernel, linear=bool(linear), threads=1)
    before, after = (aligned_error(picture.astype(np.float32), truth, 20) for picture in (seen, restored))
    return float(10 * np.log10((before + 1) / (after + 1)))


def try_case(seed: int, pictures: scenes.Pictures, number: int) -> Trial:
    native: Any = _core.calibration
    case = blind_case(seed, number, pictures)
    found = native.blind_candidates(inputs_of(case.seen))
    is_blurred = case.psf.size > 1
    gains = [gain_of(case, kernel, terms["is_linear"]) if is_blurred else -1 for kernel, terms in found]
    return Trial([terms for _, terms in found], np.asarray(gains), is_blurred)


def fit_merit(trials: list[Trial], names: list[str]) -> Array:
    """A softmax of the merits should be like that of the gains, so it is the best few that count."""
    pairs = [(trial.terms(names), special.softmax(2 * trial.gains)) for trial in trials if trial.is_blurred]

    def loss(weights: Array) -> float:
        surprises = (-wanted @ special.log_softmax(2 * terms @ weights) for terms, wanted in pairs)
        return float(sum(surprises) + 0.3 * weights @ weights)

    return np.asarray(optimize.minimize(loss, np.zeros(len(names)), method="L-BFGS-B").x)


def fit_odds(terms: Array, gains: Array) -> Array:
    """Logistic regression."""

    def loss(weights: Array) -> float:
        return float(
            -special.log_expit(np.sign(gains) * (terms @ weights)).sum() + 0.03 * weights[1:] @ weights[1:]
        )

    return np.asarray(optimize.minimize(loss, np.zeros(terms.shape[1]), method="L-BFGS-B").x)


def _definition(name: str, names: list[str], weights: Array) -> str:
    fields = "".join(f"    .{term} = {weight:.3f},\n" for term, weight in zip(names, weights, strict=True))
    return f"constexpr Evidence k{name}{{\n{fields}}};"


def weights_from(fitted: list[Trial], held_out: list[Trial]) -> str:
    fitted, held_out = ([trial for trial in part if trial.evidence] for part in (fitted, held_out))
    names = list(fitted[0].evidence[0])
    own = [name for name in names if name not in NOT_FOR_MERIT]
    merit = fit_merit(fitted, own)

    def chosen(trials: list[Trial], count: int) -> tuple[Array, Array]:
        best = [(trial, i) for trial in trials for i in np.argsort(-trial.terms(own) @ merit)[:count]]
        return np.array([t.terms(names)[i] for t, i in best]), np.array([t.gains[i] for t, i in best])

    odds = fit_odds(*chosen(fitted, 2))
    blurred = [trial for trial in held_out if trial.is_blurred]
    terms, gains = chosen(held_out, 1)
    chance = special.expit(terms @ odds)
    shares = [
        f"{(gains[among] > 0).sum()} of {among.sum()} {words}"
        for among, words in (
            (chance > 0.9, "above 0.9"),
            ((chance > 0.5) & (chance <= 0.9), "from 0.5"),
            (chance <= 0.5, "below"),
        )
    ]
    return "\n".join(
        [
            f"/// In dB. The best by it gains {chosen(blurred, 1)[1].mean():.2f} on a blurred picture, "
            f"and the best by the truth {np.mean([trial.gains.max() for trial in blurred]):.2f}",
            _definition("Merit", own, merit),
            f"/// Pictures that got better, by the confidence: {', '.join(shares)}",
            _definition("Odds", names, odds),
        ]
    )
