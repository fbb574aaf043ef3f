"""Fits the noise estimator, the rules for lambda, the blind kernel scorer, or ADMM's penalty parameters.

The rules are fitted to what the library measures, so after a new table for the noise, fit them again.
"""

import argparse
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
from simulation import Array, scenes

from calibration import admm, blind, noise_network, rule
from calibration.cases import Case, make_case
from calibration.cell_cases import cell_case
from calibration.noise_cases import two_shots

T = TypeVar("T")
SOURCE = Path(__file__).resolve().parents[2] / "src"
# Each prior that has a rule, with its degree. Those that are never chosen unasked get a third of the cases.
USUAL, OTHERS = {"tv": 1, "hessian": 1}, {"tv-aniso": 1, "wavelet": 1, "tikhonov": 2}
NOT_FOR_PICTURES = ("fine_smoothness",)
NOT_FOR_CELLS = ("smoothness", "channels", "colour_correlation", "poisson", "linearised")
TEMPLATE = """#pragma once

/// Written by `tools/calibrate {call}`; do not edit.
/// The figures are for cases that were held out of the fit.
{includes}
namespace proxlens::{space} {{

// clang-format off
{tables}
// clang-format on

}}  // namespace proxlens::{space}
"""


def split_cases(work: Callable[[int], T], count: int) -> tuple[list[T], list[T]]:
    """The last fifth is held out."""
    with ProcessPoolExecutor() as pool:
        done = list(pool.map(work, range(count), chunksize=5))
    return done[: count * 4 // 5], done[count * 4 // 5 :]


def noise_examples(seed: int, pictures: scenes.Pictures, number: int) -> list[noise_network.Example]:
    return noise_network.examples_from(*two_shots(seed, number, pictures))


def noise_table(seed: int, pictures: scenes.Pictures, count: int) -> str:
    fitted, held_out = (sum(part, []) for part in split_cases(partial(noise_examples, seed, pictures), count))
    members = [noise_network.fit(fitted, seed + i, steps=10 * count) for i in range(noise_network.MEMBERS)]
    misses = np.median(abs(np.mean([noise_network.errors(layers, held_out) for layers in members], 0)), 0)[
        :-1
    ]
    shares = ", ".join(f"{np.expm1(miss / 2):.0%}" for miss in misses)
    head = f"/// The median error in each band's standard deviation: {shares}\n"
    return head + noise_network.definitions(members)


def terms_of(case: Case, left_out: tuple[str, ...]) -> rule.Terms:
    return {name: value for name, value in case.problem.terms().items() if name not in left_out}


def try_case(seed: int, pictures: scenes.Pictures, number: int) -> dict[str, rule.Trial]:
    case, trials = make_case(seed, number, pictures), {}
    terms = terms_of(case, NOT_FOR_PICTURES)
    for prior, degree in (USUAL | OTHERS if number % 3 == 0 else USUAL).items():
        if unit := case.problem.unit_weight(prior):  # which is 0 if no noise was found
            log_weights, errors = case.error_curve(prior, unit * rule.first_guess(terms, degree))
            trials[prior] = rule.Trial(terms, case.psf.size > 1, log_weights - np.log(unit), errors)
    return trials


def loss_comment(held_out: list[rule.Trial], factors: Array) -> str:
    losses = rule.Errors(held_out).losses(factors)
    median, mean = np.median(losses), losses.mean()
    return f"/// Loses {median:.2f} dB to the best weight in the median, {mean:.2f} in the mean"


def rules_from(fitted: list[dict[str, rule.Trial]], held_out: list[dict[str, rule.Trial]]) -> str:
    def trials(cases: list[dict[str, rule.Trial]], prior: str) -> list[rule.Trial]:
        return [case[prior] for case in cases if prior in case]

    names, rules, lines = list(trials(fitted, "tv")[0].terms), {}, []
    for prior in USUAL | OTHERS:
        rules[prior] = rule.Errors(trials(fitted, prior)).fit()
        lines += [
            loss_comment(trials(held_out, prior), rules[prior]),
            rule.definition(prior.title().replace("-", "") + "Rule", names, rules[prior]),
        ]

    first, second = (
        rule.Errors(trials(cases, "tv"))(rules["tv"])
        - rule.Errors(trials(cases, "hessian"))(rules["hessian"])
        for cases in (fitted, held_out)
    )
    lead = rule.fit_lead(trials(fitted, "tv"), first)
    gain = np.mean(second * (rule.Errors(trials(held_out, "tv")).terms @ lead > 0))
    lines += [
        f"/// Positive where the Hessian is to be taken. That gains {gain:.2f} dB on TV, where always "
        "taking it gains",
        f"/// {second.mean():.2f} and knowing the truth {second.clip(0).mean():.2f}",
        rule.definition("HessianLead", names, lead),
    ]
    return "\n".join(lines)


def rules_table(seed: int, pictures: scenes.Pictures, count: int) -> str:
    return rules_from(*split_cases(partial(try_case, seed, pictures), count))


def try_cells(seed: int, number: int) -> rule.Trial:
    case = cell_case(seed, number)
    return rule.Trial(terms_of(case, NOT_FOR_CELLS), case.psf.size > 1, *case.error_curve("roughness", 0.004))


def cells_table(seed: int, _: scenes.Pictures, count: int) -> str:
    fitted, held_out = split_cases(partial(try_cells, seed), count)
    factors = rule.Errors(fitted).fit()
    definition = rule.definition("RoughnessRule", list(fitted[0].terms), factors)
    return f"{loss_comment(held_out, factors)}\n{definition}"


def blind_table(seed: int, pictures: scenes.Pictures, count: int) -> str:
    return blind.weights_from(*split_cases(partial(blind.try_case, seed, pictures), count))


class Table(NamedTuple):
    make: Callable[[int, scenes.Pictures, int], str]
    cases: int
    path: str
    namespace: str
    include: str = ""


TABLES = {
    "noise": Table(noise_table, 6000, "estimate/noise/fitted_network.hpp", "noise_network"),
    "rules": Table(rules_table, 1500, "priors/fitted_rules.hpp", "priors", "priors/weight_rule.hpp"),
    "blind": Table(
        blind_table, 440, "estimate/blind/fitted_weights.hpp", "blind", "estimate/blind/features.hpp"
    ),
    "cells": Table(cells_table, 240, "priors/fitted_roughness.hpp", "priors", "priors/weight_rule.hpp"),
    "admm": Table(admm.table, 130, "model/forms/fitted_tuning.hpp", "admm", "model/forms/split_tuning.hpp"),
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="tools/calibrate", description=__doc__)
    parser.add_argument("table", choices=list(TABLES))
    parser.add_argument("--pictures", type=Path, help="a folder of photographs, beside those of scikit-image")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cases", type=int, help="by default as many as the shipped table names")
    parser.add_argument("--output", type=Path)
    given = parser.parse_args()
    table = TABLES[given.table]
    count = given.cases or table.cases

    tables = table.make(given.seed, scenes.pictures_in(given.pictures), count)
    print(*(line for line in tables.splitlines() if line.startswith("///")), sep="\n")
    call = f"{given.table} --seed {given.seed} --cases {count}" + " --pictures FOLDER" * bool(given.pictures)
    includes = f'\n#include "{table.include}"\n' if table.include else ""
    text = TEMPLATE.format(call=call, includes=includes, space=table.namespace, tables=tables)
    (given.output or SOURCE / table.path).write_text(text)


if __name__ == "__main__":
    main()
