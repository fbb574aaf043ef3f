"""Fits ADMM's penalty parameters, so that its iterates settle at the minimiser soonest."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
from simulation import Array, log_uniform, scenes

from calibration.cases import make_case, specimen

# The fields of `SplitTuning`, in order. Each weight starts at its term's curvature, and each power at 0.
START = {
    "first_data": 1.0, "last_data": 1.0, "first_differences": 1.0, "last_differences": 1.0,
    "data_by_lambda": 0.0, "differences_by_sharpness": 0.0, "sharp_psf": 4.0,
    "poisson_data": 1.0, "poisson_data_by_sharpness": 0.0,
    "poisson_differences": 1.0, "poisson_differences_by_lambda": 0.0,
    "sparse_data": 1.0, "sparse_identity": 1.0, "sparse_identity_by_sharpness": 0.0,
    "quadratic": 1.0, "range": 1.0, "prox": 1.0, "tied_margin": 0.1,
}  # fmt: skip
PRIORS = ("tv", "tv", "hessian", "tv", "wavelet", "tv", "tv", "hessian", "tikhonov")
BOUNDARIES = ("unknown",) * 5 + ("reflect", "zero")
# Default jobs stop among the first of these, and those with a given lambda among the last.
COUNTS = [10, 20, 40, 80]
TO_THE_MINIMISER = 800

# Jobs with Poisson noise take about this many times the iterations.
POISSON_PACE = 3
# A distance of this share of the minimiser's own error no longer shows.
SETTLED = 0.01
# Under an error that falls as n^-3, the nth step times n / 3 is the distance that is left.
STEP_WEIGHT = 1 / 3

# Each sweep tries each factor at this ratio either way, and each power at an eighth of its logarithm.
SWEEPS = (4, 3, 2, 1.5)

Tuning = dict[str, float]


class Trial:
    """A calibration case, with a lambda from a tenth of the automatic one to four times it."""

    def __init__(self, seed: int, pictures: scenes.Pictures, number: int) -> None:
        case, random = make_case(seed, number, pictures), np.random.default_rng([seed, number, 1])
        if number % 8 == 7:  # Bright points reach the smallest relative lambdas.
            case = specimen(random, (128, 128), starred_share=1)
        elif number % 8 == 3:  # Stacks converge slowest.
            case = specimen(random, (16, 40, 40))
        is_sparse = "axes" in case.options and random.random() < 0.35
        self.prior = "l1" if is_sparse else PRIORS[number % len(PRIORS)]
        # In linear intensity, distances would not compare with the truth's.
        options = case.options | {"boundary": BOUNDARIES[number % len(BOUNDARIES)], "linear": False}
        self.problem = replace(case, options=options).problem
        self.lam = log_uniform(random, 0.1, 4) * self.problem.initial_lambda(self.prior)
        self.pace = POISSON_PACE if options.get("noise_model") == "poisson" else 1
        self.minimiser = self.iterates(None, [self.pace * TO_THE_MINIMISER])[0]
        self.scored = case.scored
        self.error = np.mean((self.minimiser - case.truth) ** 2, where=self.scored)

    def iterates(self, tuning: Tuning | None, counts: list[int]) -> list[Array]:
        return list(
            self.problem.admm_iterates(self.prior, self.lam, tuning and list(tuning.values()), counts)
        )

    def loss(self, tuning: Tuning | None) -> float:
        """The iterates' mean distance from the minimiser, in dB of the minimiser's own error. The stopping
        rule sees only the latest step, so that counts too."""
        counts = [self.pace * count for count in COUNTS]
        iterates = self.iterates(tuning, [count - back for count in counts for back in (1, 0)])
        squares = [
            np.mean(
                (x - self.minimiser) ** 2 + (STEP_WEIGHT * count * (x - previous)) ** 2, where=self.scored
            )
            for count, previous, x in zip(counts, iterates[::2], iterates[1::2], strict=True)
        ]
        return float(np.mean(10 * np.log10(np.divide(squares, self.error) + SETTLED**2)))

    def depends_on(self, name: str) -> bool:
        base = START | {"sharp_psf": 0.1, "tied_margin": 1e3}  # at which those two bind
        first, second = (self.iterates(tuning, [3])[0] for tuning in (base, moved(base, name, 1)))
        return not np.array_equal(first, second)


def moved(tuning: Tuning, name: str, step: float) -> Tuning:
    return tuning | {name: tuning[name] + step / 8 if "_by_" in name else tuning[name] * np.exp(step)}


def search_line(loss: Callable[[Tuning], float], tuning: Tuning, name: str, step: float) -> Tuning:
    """Moves to the lowest point of the parabola through three losses, by two steps at most."""
    below, here, above = (loss(moved(tuning, name, sign * step)) for sign in (-1, 0, 1))
    curvature = max(below - 2 * here + above, abs(below - above) / 4, 1e-6)
    return moved(tuning, name, step * (below - above) / (2 * curvature))


def mean_loss(pool: ThreadPoolExecutor, trials: Sequence[Trial], tuning: Tuning | None) -> float:
    return float(np.mean(list(pool.map(lambda trial: trial.loss(tuning), trials))))


def table(seed: int, pictures: scenes.Pictures, count: int) -> str:
    """Coordinate descent, with the last fifth of the trials held out."""
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        trials = [trial for trial in pool.map(partial(Trial, seed, pictures), range(count)) if trial.lam > 0]
        fitted, held_out = trials[: len(trials) * 4 // 5], trials[len(trials) * 4 // 5 :]
        dependent = {name: [trial for trial in fitted if trial.depends_on(name)] for name in START}
        tuning = START
        for ratio in SWEEPS:
            for name in filter(dependent.get, START):
                tuning = search_line(partial(mean_loss, pool, dependent[name]), tuning, name, np.log(ratio))
        after, before = (mean_loss(pool, held_out, each) for each in (tuning, START))
    fields = "".join(f"    .{name} = {value:.3g},\n" for name, value in tuning.items())
    return (
        f"/// Iterates {COUNTS[0]} to {COUNTS[-1]} have settled to {-after:.1f} dB under the minimiser's own "
        "error;\n"
        f"/// with each weight at its term's curvature, {-before:.1f} dB\n"
        f"constexpr SplitTuning kTuning{{\n{fields}}};"
    )
