"""tools/calibrate fits the rule that the library applies."""

import re
from pathlib import Path

import numpy as np
import proxlens
import pytest
from calibration import rule
from calibration.cases import make_case

TABLE = (Path(__file__).parents[2] / "src/priors/fitted_rules.hpp").read_text()


def numbers_of(name):
    fields = dict(re.findall(r"\.(\w+) = (-?[\d.]+)", TABLE.split(f"k{name}Rule")[1].split(";")[0]))
    return [np.log(float(fields[f])) if f in rule.FACTORS else float(fields[f]) for f in rule.FIELDS]


@pytest.mark.parametrize(("prior", "degree"), [("tv", 1), ("tikhonov", 2)])
def test_the_tool_and_the_library_have_one_rule(prior, degree):
    cases = (make_case(0, number) for number in range(10))
    for case in (case for case in cases if case.psf.size > 1 and "noise_model" not in case.options):
        fixed, varying = rule.terms(case.evidence(), degree)
        report = proxlens.deblur(
            case.seen, case.psf, prior=prior, iterations=0, full_output=True, **case.options
        )[1]
        assert report.lam == pytest.approx(np.exp(fixed + varying @ numbers_of(prior.title())))


def test_cases_follow_their_seed():
    assert np.array_equal(make_case(1, 6).seen, make_case(1, 6).seen)
    assert not np.array_equal(make_case(1, 6).seen, make_case(2, 6).seen)


def test_the_fit_finds_a_planted_rule():
    random, steps = np.random.default_rng(0), np.linspace(-2, 2, 7)
    planted = random.normal(size=len(rule.FIELDS))
    trials = [
        rule.Trial(fixed=1, varying=row, log_weights=1.3 + row @ planted + steps, errors=(steps + 0.3) ** 2)
        for row in random.normal(size=(40, len(planted)))
    ]
    np.testing.assert_allclose(rule.Losses(trials).fit(), planted, atol=0.02)
