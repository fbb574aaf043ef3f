"""Fits the linear models by which src/estimate/blind ranks kernels and tells how likely each is to help."""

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

#: Features used only for the probability: they describe the image, not the kernel.
PROBABILITY_ONLY = ("constant", "sharpness")


class Parameters:
    #: Ridge penalties of the two fits. Higher resists overfitting the few cases, but biases weights to zero.
    SCORE_RIDGE = 0.3
    LIKELIHOOD_RIDGE = 0.03


@dataclass(frozen=True)
class Trial:
    """The candidate kernels of one simulated image."""

    features: list[dict[str, float]]
    #: Each candidate's PSNR gain over the input, in dB.
    gains: Array
    is_blurred: bool

    def terms(self, names: list[str]) -> Array:
        return np.array([[one[name] for name in names] for one in self.features])


def gain_of(case: BlindCase, kernel: Array, linear: float) -> float:
    """The kernel's PSNR gain in dB, measured on a central crop of the green channel for speed."""
    side = 260 + len(case.psf)
    middle = (slice((len(case.observed) - side) // 2, (len(case.observed) + side) // 2),) * 2 + (1,)
    observed, truth = case.observed[middle], case.truth[middle]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        restored = proxlens.deblur(observed, kernel, linear=bool(linear), threads=1)
    before, after = (aligned_error(image.astype(np.float32), truth, 20) for image in (observed, restored))
    return float(10 * np.log10((before + 1) / (after + 1)))


def try_case(seed: int, pictures: scenes.Pictures, number: int) -> Trial:
    native: Any = _core.calibration
    case = blind_case(seed, number, pictures)
    found = native.blind_candidates(inputs_of(case.observed))
    is_blurred = case.psf.size > 1
    gains = [gain_of(case, kernel, terms["is_linear"]) if is_blurred else -1 for kernel, terms in found]
    return Trial([terms for _, terms in found], np.asarray(gains), is_blurred)


def fit_score(trials: list[Trial], names: list[str]) -> Array:
    """Listwise ranking: the cross-entropy between softmaxes of gains and scores, so the best few dominate."""
    pairs = [(trial.terms(names), special.softmax(2 * trial.gains)) for trial in trials if trial.is_blurred]

    def loss(weights: Array) -> float:
        cross_entropies = (-target @ special.log_softmax(2 * terms @ weights) for terms, target in pairs)
        return float(sum(cross_entropies) + Parameters.SCORE_RIDGE * weights @ weights)

    return np.asarray(optimize.minimize(loss, np.zeros(len(names)), method="L-BFGS-B").x)


def fit_probability(terms: Array, gains: Array) -> Array:
    """Ridge-penalised logistic regression of whether a kernel improves the image."""

    def loss(weights: Array) -> float:
        return float(
            -special.log_expit(np.sign(gains) * (terms @ weights)).sum()
            + Parameters.LIKELIHOOD_RIDGE * weights[1:] @ weights[1:]
        )

    return np.asarray(optimize.minimize(loss, np.zeros(terms.shape[1]), method="L-BFGS-B").x)


def _definition(name: str, names: list[str], weights: Array) -> str:
    fields = "".join(f"    .{term} = {weight:.3f},\n" for term, weight in zip(names, weights, strict=True))
    return f"constexpr KernelFeatures k{name}{{\n{fields}}};"


def weights_from(fitted: list[Trial], held_out: list[Trial]) -> str:
    fitted, held_out = ([trial for trial in part if trial.features] for part in (fitted, held_out))
    names = list(fitted[0].features[0])
    score_names = [name for name in names if name not in PROBABILITY_ONLY]
    score_weights = fit_score(fitted, score_names)

    def chosen(trials: list[Trial], count: int) -> tuple[Array, Array]:
        best = [
            (trial, i)
            for trial in trials
            for i in np.argsort(-trial.terms(score_names) @ score_weights)[:count]
        ]
        return np.array([t.terms(names)[i] for t, i in best]), np.array([t.gains[i] for t, i in best])

    probability_weights = fit_probability(*chosen(fitted, 2))
    blurred = [trial for trial in held_out if trial.is_blurred]
    terms, gains = chosen(held_out, 1)
    probability = special.expit(terms @ probability_weights)
    shares = [
        f"{(gains[among] > 0).sum()} of {among.sum()} {words}"
        for among, words in (
            (probability > 0.9, "above 0.9"),
            ((probability > 0.5) & (probability <= 0.9), "from 0.5"),
            (probability <= 0.5, "below"),
        )
    ]
    return "\n".join(
        [
            f"/// Mean gain on blurred images: {chosen(blurred, 1)[1].mean():.2f} dB for the top-scoring "
            f"kernel, {np.mean([trial.gains.max() for trial in blurred]):.2f} dB for the oracle's choice",
            _definition("ScoreWeights", score_names, score_weights),
            f"/// Images improved, by probability: {', '.join(shares)}",
            _definition("ProbabilityWeights", names, probability_weights),
        ]
    )
