import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import proxlens
import pytest
from proxlens import opt
from proxlens.opt import prox
from scipy import optimize, sparse
from scipy.sparse.linalg import aslinearoperator

normal = np.random.default_rng(0).standard_normal
A, b, point = normal((6, 9)), normal(6), normal(9)


def half_squared_distance(d, **known):
    return opt.Smooth(lambda x: (x - d) @ (x - d) / 2, lambda x: x - d, **known)


def least_1_norm(D, A, b):
    """min |Dx| with Ax = b, as a linear programme in x and the bounds on |Dx|."""
    eye, n = np.eye(len(D)), A.shape[1]
    cost = np.r_[np.zeros(n), np.ones(len(D))]
    equations = np.c_[A, np.zeros((len(A), len(D)))]
    return optimize.linprog(
        cost, np.block([[D, -eye], [-D, -eye]]), np.zeros(2 * len(D)), equations, b, (None, None)
    ).fun


@pytest.mark.parametrize("seed", range(8))
def test_pursuits_match_a_linear_programme(seed):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((12, 25)) * 10 ** rng.uniform(-2, 2, 25)
    A[-1] = A[0] + A[1]
    b, D, eye = A @ rng.standard_normal(25), rng.standard_normal((15 + 3 * seed, 25)), np.eye(25)
    for result, analysis in [
        (opt.basis_pursuit(A, b), eye),
        (opt.analysis_pursuit(A, b, D), D),
        (opt.tv_pursuit(A, b), np.diff(eye, axis=0)),
        (opt.tv_pursuit(A, b, sparsity=0.3), np.r_[np.diff(eye, axis=0), 0.3 * eye]),
    ]:
        assert result.objective == pytest.approx(least_1_norm(analysis, A, b), rel=1e-7)
        assert result.objective == pytest.approx(abs(analysis @ result.x).sum())
        assert np.linalg.norm(A @ result.x - b) < 1e-9 * np.linalg.norm(b)


@pytest.mark.parametrize("C", [0.01, 1, 1e4])
def test_svm_closes_the_gap_to_scipys_dual(C):
    X, labels = normal((60, 4)), np.sign(normal(60))
    signed = labels[:, None] * X
    w = opt.svm(X, labels, C)
    margins = signed @ w.x
    edge, inside = abs(margins - 1) < 1e-8, margins < 1 - 1e-8
    wanted = w.x - C * signed[inside].sum(0)
    found = optimize.lsq_linear(signed[edge].T, wanted, (0, C), "bvls").x @ signed[edge] if edge.any() else 0
    np.testing.assert_allclose(found, wanted, atol=1e-9 * C)


def test_a_lasso_with_no_penalty_is_least_squares_even_on_a_vandermonde_matrix():
    V = np.vander(np.linspace(0, 1, 40), 11)
    x = normal(11)
    np.testing.assert_allclose(opt.lasso(V, V @ x, 0).x, x, atol=1e-6)


@pytest.mark.parametrize("scale", [1e-40, 1e40])
def test_scaling_the_data_scales_the_answer(scale):
    M = np.outer(point, b) + np.eye(9, 6)
    for solve in [
        lambda s: opt.lasso(A, s * b, s),
        lambda s: opt.tv1d(s * point, s / 3),
        lambda s: opt.project_polyhedron(A, s * b, s * point),
        lambda s: opt.basis_pursuit(A, s * b),
        lambda s: opt.sum_of_norms(A.T, s * point, [s * A[:2, :6]]),
        lambda s: opt.complete_matrix(np.where(np.eye(9, 6), np.nan, s * M)),
        lambda s: opt.robust_pca(s * M),
        lambda s: opt.fermat_weber(s * A),
        lambda s: opt.locate_source(s * A[:, :2], s * abs(b)),
    ]:
        np.testing.assert_allclose(solve(scale).x / scale, solve(1).x, atol=1e-5)


@pytest.mark.parametrize("spectrum", [[1, 1, 1], [1, 1e-2, 1e-4]])
@pytest.mark.parametrize("noise", [0, 1e-5, 1e-2])
def test_low_rank_solvers_converge_on_nearly_low_rank_data(spectrum, noise):
    rng = np.random.default_rng(1)
    truth = rng.standard_normal((30, 3)) * spectrum @ rng.standard_normal((3, 45))
    M = truth + noise * rng.standard_normal(truth.shape)
    missing = rng.random(M.shape) < 0.4
    completed, robust = opt.complete_matrix(np.ma.array(M, mask=missing)), opt.robust_pca(M)
    assert completed.iterations < 2000 and robust.iterations < 2000
    np.testing.assert_array_equal(completed.x[~missing], M[~missing])
    assert completed.objective == pytest.approx(np.linalg.norm(completed.x, "nuc"), rel=1e-7)
    assert completed.objective <= np.linalg.norm(M, "nuc") * (1 + 1e-7)
    assert robust.objective <= (np.linalg.norm(truth, "nuc") + abs(M - truth).sum() / 45**0.5) * (1 + 1e-7)


def test_any_layout_and_type_is_taken_and_left_alone():
    whole = np.rint(3 * A)
    wanted = opt.lasso(whole, b, 1).x
    frozen = whole.copy()
    frozen.flags.writeable = False
    for form in [
        whole.tolist(),
        whole.astype(np.int8),
        whole.astype(">f4"),
        np.asfortranarray(whole),
        frozen,
        sparse.csr_array(whole),
    ]:
        np.testing.assert_array_equal(opt.lasso(form, b[::-1].copy()[::-1], np.float32(1)).x, wanted)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: opt.lasso(A, point, 1), "b has 9 entries but needs 6"),
        (lambda: opt.lasso(A, b * np.nan, 1), "b has an entry that is not finite"),
        (lambda: opt.lasso(A * 1e200, b, 1), "A is too large or too small"),
        (lambda: opt.lasso(A * 1j, b, 1), "complex"),
        (lambda: opt.lasso(b, b, 1), r"A must be 2-dimensional, but its shape is \(6,\)"),
        (lambda: opt.lasso([[1], [1, 2]], b, 1), "A must be an array"),
        (lambda: opt.lasso(A, b, -1), "lambda must be finite and not negative"),
        (lambda: opt.lasso(A, b, 1, method="ista fista"), "no method 'ista fista'.*auto ista"),
        (lambda: opt.lasso(A, b, 1, iterations=-1), "iterations"),
        (lambda: opt.lasso(A, b, 1, tolerance=np.nan), "tolerance"),
        (lambda: opt.tv1d([], 1), "signal is empty"),
        (lambda: opt.svm(A, b > 0, 1), "labels must be 1 or -1"),
        (lambda: opt.project_polyhedron([[1], [-1]], [0, -1], [0]), "infeasible"),
        (lambda: opt.basis_pursuit(A.T, point), "infeasible"),
        (lambda: opt.allocate(A, b, 1, 0), "curvature"),
        (lambda: opt.allocate(A, b, 1, 1, 2, 1), "low must be at most high"),
        (lambda: opt.sum_of_norms(A, b, [A], method="fdpg"), "full column rank"),
        (lambda: opt.sum_of_norms(A, b, [A.T]), "6 columns but needs 9"),
        (lambda: opt.norm_approximation(A, b, point, p=3), "p must be"),
        (lambda: opt.complete_matrix([[np.nan]]), "no known entry"),
        (lambda: opt.complete_matrix([[np.inf, np.nan]]), "not finite"),
        (lambda: opt.robust_pca([[1, np.nan]]), "not finite"),
        (lambda: opt.fermat_weber(np.zeros((0, 2))), "points is empty"),
        (lambda: opt.fermat_weber(A, b), "weights must not be negative"),
        (lambda: opt.locate_source(A, -abs(b)), "ranges must not be negative"),
        (lambda: opt.minimize(opt.Smooth(sum, lambda x: x[1:]), None, b), "5 entries .* needs 6"),
        (lambda: opt.minimize(opt.Smooth(sum, lambda x: x * np.nan, 1), None, b), "no longer finite"),
        (lambda: opt.minimize(half_squared_distance(b, lipschitz=0.1), None, -b), "no longer finite"),
        (lambda: opt.denoise(point, prox.norm(1), opt.Operator(A.shape, A.dot, (2 * A).T.dot)), "adjoint"),
        (lambda: opt.denoise(b, prox.norm(1), A), "point has 6 entries but needs 9"),
        (lambda: opt.project_intersection([prox.box(b, b)], point), "9 entries but needs 6"),
        (lambda: prox.composed(prox.norm(1), A), "orthonormal"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_a_misspelt_keyword_is_refused():
    with pytest.raises(TypeError, match="iteration"):
        opt.tv1d(b, 1, iteration=3)


def test_running_out_of_steps_warns():
    with pytest.warns(RuntimeWarning, match="may be infeasible"):
        result = opt.project_intersection([prox.ball(2), prox.half_space([1, 0], -2)], [0, 0])
    assert result.stop_reason == "iterations"


def test_a_gradient_that_does_not_match_its_value_does_not_converge():
    wrong = opt.Smooth(lambda x: x @ x / 2, lambda x: -x)
    assert opt.minimize(wrong, None, b, iterations=200).stop_reason == "iterations"


@pytest.mark.parametrize("method", ["auto", "ista", "fista", "mfista"])
def test_own_smooth_term_and_own_projection(method):
    labels, X = np.sign(normal(30)), normal((30, 4))
    margins = labels[:, None] * X
    loss = opt.Smooth(
        lambda w: np.logaddexp(0, -margins @ w).sum(), lambda w: -(1 / (1 + np.exp(margins @ w))) @ margins
    )
    wanted = optimize.minimize(loss.value, np.ones(4), jac=loss.gradient, bounds=[(0, None)] * 4, tol=1e-14).x
    positive = opt.Proximable(None, lambda x, step: np.maximum(x, 0))
    result = opt.minimize(loss, positive, -np.ones(4), method=method)
    assert result.stop_reason == "converged"
    np.testing.assert_allclose(result.x, wanted, atol=1e-6)
    assert opt.minimize(loss, positive, result.x, method=method).stop_reason == "converged"


def test_every_form_of_operator_denoises_alike():
    D = np.diff(np.eye(9), axis=0)
    own = opt.Operator(D.shape, np.diff, lambda y: -np.diff(y, prepend=0, append=0))
    for form in [D, own, sparse.csr_array(D), aslinearoperator(D)]:
        np.testing.assert_allclose(
            opt.denoise(point, prox.norm(1, 0.4), form).x, opt.tv1d(point, 0.4).x, atol=1e-8
        )


def test_logarithmic_utilities_share_a_budget_in_proportion():
    w = np.array([1.0, 2, 5])
    f = opt.StronglyConvex(lambda x: -w @ np.log(x), lambda v: np.clip(w / np.maximum(-v, 1e-9), 0.01, 1), 1)
    np.testing.assert_allclose(opt.minimize_dual(f, prox.box(high=1), np.ones((1, 3))).x, w / 8, atol=1e-8)


def test_the_remaining_doors_reach_a_soft_threshold():
    wanted = np.sign(b) * np.maximum(abs(b) - 0.5, 0)
    g, eye = prox.norm(1, 0.5), np.eye(6)
    f = opt.StronglyConvex(lambda x: (x - b) @ (x - b) / 2, lambda v: v + b, 1)
    own = opt.Proximable(g.value, g.prox)
    whole = opt.Smooth(lambda x: f.value(x) + g.value(x), lambda x: x - b + np.sign(x) / 2, modulus=1)
    for x in [
        opt.minimize(half_squared_distance(b, lipschitz=2, modulus=1), g, b, method="vfista").x,
        opt.minimize_sum(f, [prox.norm(1, 0.25)] * 2, 6, method="cyclic").x,
        opt.augmented_lagrangian(half_squared_distance(b), prox.separable([own, g], [2, 4]), eye).x,
        opt.alternating_minimization(f, g, prox.box(0, 0), eye, -eye).x[6:],
        opt.norm_approximation(eye, 0 * b, b, 0.5, p=1).x,
        opt.proximal_point(prox.shifted(prox.norm(2), wanted), b).x,
    ]:
        np.testing.assert_allclose(x, wanted, atol=1e-7)
    np.testing.assert_allclose(opt.projected_subgradient(whole, prox.box(), b).x, wanted, atol=1e-3)


def test_a_callback_sees_each_iterate_and_may_cancel_or_raise():
    seen = []
    result = opt.robust_pca(A, callback=lambda k, x: seen.append((k, x)) or k < 2)
    assert (result.stop_reason, [k for k, _ in seen]) == ("cancelled", [0, 1, 2])
    np.testing.assert_array_equal(seen[-1][1], result.x)
    with pytest.raises(ZeroDivisionError):
        opt.robust_pca(A, callback=lambda k, x: 1 / 0)


def test_other_threads_run_during_a_solve_and_ctrl_c_ends_it():
    # The timer can fire only if the solve has let go of the GIL.
    timer = threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGINT))
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            opt.lasso(A, b, 1, method="fista", iterations=10**8, tolerance=0)
    finally:
        signal.signal(signal.SIGINT, handler)


def test_terms_left_in_globals_leak_nothing_at_exit():
    script = """
from proxlens import opt
g = opt.prox.shifted(opt.Proximable(None, lambda x, step: x), [1])
opt.proximal_point(g, [0])
"""
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=Path(proxlens.__file__).parents[1], capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")


def test_a_sum_of_norms_large_enough_for_conjugate_gradients():
    rng = np.random.default_rng(2)
    A = rng.standard_normal((400, 260)) * 10 ** rng.uniform(-2, 2, 260)
    B, x = rng.standard_normal((40, 4, 260)), rng.standard_normal(260)
    zeros = np.vstack(B[:20])
    x -= np.linalg.pinv(zeros) @ zeros @ x
    pull = rng.uniform(-0.45, 0.45, 80) @ zeros + sum(g.T @ g @ x / np.linalg.norm(g @ x) for g in B[20:])
    np.testing.assert_allclose(opt.sum_of_norms(A, A @ x + pull @ np.linalg.pinv(A), B).x, x, atol=1e-6)
