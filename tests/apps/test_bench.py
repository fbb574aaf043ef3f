import json
import os
from pathlib import Path

import pytest

NO_GPU = {**os.environ, "CUDA_VISIBLE_DEVICES": ""}


def bench(cli, words, status=0):
    done = cli(
        "bench",
        "--iterations",
        2,
        "--threads",
        1,
        "--json",
        "b.json",
        *words.split(),
        status=status,
        env=NO_GPU,
    )
    return done, json.loads(Path("b.json").read_text())


def test_every_case_is_timed_and_agrees_and_no_gpu_figure_is_made_up(cli):
    done, record = bench(cli, "--sizes 9x21")
    assert "No GPU" in done.stdout and "transfers" not in done.stdout and record["no_gpu"]
    assert [backend["name"] for backend in record["backends"]] == ["reference", "cpu"]
    rows = {row["name"]: row for row in record["results"]}
    assert {"descend-fft", "haar-shrink", "dual-10-steps", "split-solve", "fista-wavelet", "admm-tv"} < set(
        rows
    )
    for name, row in rows.items():
        assert name in done.stdout and row["agrees"] and row["seconds_with_transfers"] is None
        assert row["speedup"] == pytest.approx(row["baseline_seconds"] / row["seconds"], rel=1e-4)
        ratio = row["bytes_per_sample"] / 8 * rows["copy"]["seconds"] / row["seconds"]
        assert row["share_of_copy"] == pytest.approx(ratio, rel=1e-4)
        flops = row["flops_per_sample"] * 9 * 21 / row["seconds"]
        assert row["share_of_peak"] == pytest.approx(flops / record["backends"][1]["peak_flops"], rel=1e-4)
        # Float and double always part a little in a whole solve, so 0 would mean that nothing was compared.
        assert row["kind"] == "pass" or row["difference"] > 0


def test_the_gpu_code_run_on_the_host_shows_agreement_and_no_speed(cli, program):
    if not (program.parent.parent / "lib/proxlens/proxlens-cuda-host.so").exists():
        pytest.skip("this build has no cuda-host module")
    done, record = bench(cli, "--backend cuda-host --sizes 9x21")
    assert "agrees" in done.stdout and "speed-up" not in done.stdout and "GB/s" not in done.stdout
    assert len(record["results"]) > 30
    for row in record["results"]:
        assert row["backend"] == "cuda-host" and row["agrees"]
        assert (
            row["seconds"] is row["seconds_with_transfers"] is row["speedup"] is row["share_of_copy"] is None
        )


def test_a_disagreement_exits_1_and_is_still_recorded(cli):
    done, record = bench(cli, "--sizes 3x5x7 --only fgp --tolerance 1e-12", status=1)
    assert "fgp on cpu disagrees" in done.stderr and "DISAGREES" in done.stdout
    assert [(row["name"], row["agrees"]) for row in record["results"]] == [("copy", True), ("fgp", False)]


def test_without_the_reference_no_agreement_is_claimed(cli):
    done, record = bench(cli, "--sizes 8,1x3 --only norm --no-reference")
    assert "agrees" not in done.stdout
    assert [row["size"] for row in record["results"]] == ["8x8", "8x8", "1x3", "1x3"]
    assert all(row["seconds"] > 0 and row["agrees"] is row["speedup"] is None for row in record["results"])


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        ("--sizes 0", 2, "--sizes"),
        ("--sizes 8x", 2, "--sizes"),
        ("--sizes 2x2x2x2", 2, "three axes"),
        ("--sizes 1000000x1000000x1000000", 1, "too large"),
        ("--only nothing", 2, "'nothing'"),
        ("--backend nothing", 2, "'nothing'"),
        ("--json absent/b.json", 1, "absent/b.json"),
    ],
)
def test_a_bad_call_is_refused_before_any_work(cli, words, status, cause):
    done = cli("bench", *words.split(), status=status)
    assert cause in done.stderr and not done.stdout
