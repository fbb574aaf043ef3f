"""Fits each prior's rule for the automatic weight, and writes the table that the library is built with."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from calibration import rule
from calibration.cases import make_case

# Each prior that has a rule, with its degree.
PRIORS = {"tv": 1, "tv-aniso": 1, "wavelet": 1, "tikhonov": 2, "hessian": 1}
TABLE = Path(__file__).resolve().parents[2] / "src/priors/fitted_rules.hpp"
TEMPLATE = """#pragma once

/// Written by `tools/calibrate --seed {seed} --cases {cases}`; do not edit.
/// Above each rule is what it loses against the best weight, on cases that it was not fitted to.

#include "priors/weight_rule.hpp"

namespace proxlens::priors {{

// clang-format off
{rules}
// clang-format on

}}  // namespace proxlens::priors
"""


def try_case(seed: int, number: int) -> dict[str, rule.Trial]:
    case = make_case(seed, number)
    evidence = case.evidence()
    return {
        prior: rule.Trial(
            *rule.terms(evidence, degree), *case.error_curve(prior, rule.first_guess(evidence, degree))
        )
        for prior, degree in PRIORS.items()
    }


def main() -> None:
    parser = argparse.ArgumentParser(prog="tools/calibrate", description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cases", type=int, default=400, help="of which the last fifth are held out")
    parser.add_argument("--output", type=Path, default=TABLE)
    arguments = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        trials = list(pool.map(partial(try_case, arguments.seed), range(arguments.cases)))

    fitted, lines = arguments.cases * 4 // 5, []
    for prior in PRIORS:
        numbers = rule.Losses([trial[prior] for trial in trials[:fitted]]).fit()
        losses = rule.Losses([trial[prior] for trial in trials[fitted:]])(numbers)
        summary = (
            f"{losses.mean():.2f} dB on average, and at most {np.quantile(losses, 0.95):.2f} in 19 of 20"
        )
        print(f"{prior}: {summary}")
        name = prior.title().replace("-", "")
        lines += [f"/// {summary}", f"constexpr WeightRule k{name}Rule{{\n    {rule.initialiser(numbers)}}};"]
    arguments.output.write_text(
        TEMPLATE.format(seed=arguments.seed, cases=arguments.cases, rules="\n".join(lines))
    )


if __name__ == "__main__":
    main()
