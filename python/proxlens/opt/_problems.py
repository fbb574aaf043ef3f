"""The ready-made problems."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from proxlens.opt._call import Options, Result, Settings, matrix, native, optional_vector, solve, vector

if TYPE_CHECKING:
    from typing_extensions import Unpack


def lasso(A: ArrayLike, b: ArrayLike, lam: float, ridge: float = 0.0, **options: Unpack[Options]) -> Result:
    """argmin ½‖Ax − b‖² + lam‖x‖₁ + ½·ridge‖x‖². Methods: primal."""
    return solve(native.lasso, matrix("A", A), vector("b", b), float(lam), float(ridge), options=options)


def tv1d(signal: ArrayLike, lam: float, **options: Unpack[Options]) -> Result:
    """argmin ½‖x − signal‖² + lam·Σ|xᵢ₊₁ − xᵢ|. Methods: dual, blocks."""
    return solve(native.tv1d, vector("signal", signal), float(lam), options=options)


def project_polyhedron(A: ArrayLike, b: ArrayLike, point: ArrayLike, **options: Unpack[Options]) -> Result:
    """The x nearest to `point` with Ax ≤ b. Methods: dual, blocks."""
    arrays = matrix("A", A), vector("b", b), vector("point", point)
    return solve(native.project_polyhedron, *arrays, options=options)


def svm(X: ArrayLike, labels: ArrayLike, C: float, **options: Unpack[Options]) -> Result:
    """argmin ½‖w‖² + C·Σ max(0, 1 − labelᵢ·Xᵢw), for labels of 1 and −1. Methods: dual, blocks."""
    return solve(native.svm, matrix("X", X), vector("labels", labels), float(C), options=options)


def allocate(
    A: ArrayLike,
    b: ArrayLike,
    gain: ArrayLike,
    curvature: ArrayLike,
    low: ArrayLike = 0.0,
    high: ArrayLike = np.inf,
    **options: Unpack[Options],
) -> Result:
    """argmax Σ gainⱼ·xⱼ − ½·curvatureⱼ·xⱼ² with Ax ≤ b and low ≤ x ≤ high. Methods: dual.

    A number serves every j. For other utilities, see `minimize_dual`.
    """
    uses = matrix("A", A)
    given = {"gain": gain, "curvature": curvature, "low": low, "high": high}
    vectors = [vector(name, v if np.ndim(v) else np.full(uses.shape[1], v)) for name, v in given.items()]
    return solve(native.allocate, uses, vector("b", b), *vectors, options=options)


def sum_of_norms(A: ArrayLike, b: ArrayLike, B: Iterable[ArrayLike], **options: Unpack[Options]) -> Result:
    """argmin ½‖Ax − b‖² + Σ‖Bᵢx‖. Methods: dual, which need A to have full column rank."""
    groups = [matrix("a matrix of B", group) for group in B]
    return solve(native.sum_of_norms, matrix("A", A), vector("b", b), groups, options=options)


def norm_approximation(
    A: ArrayLike, b: ArrayLike, point: ArrayLike, lam: float = 1.0, p: float = 2, **options: Unpack[Options]
) -> Result:
    """argmin ½‖x − point‖² + lam‖Ax − b‖ₚ, for p of 1, 2 or inf. Methods: dual."""
    arrays = matrix("A", A), vector("b", b), vector("point", point)
    return solve(native.norm_approximation, *arrays, float(lam), float(p), options=options)


def basis_pursuit(A: ArrayLike, b: ArrayLike, **options: Unpack[Options]) -> Result:
    """argmin ‖x‖₁ with Ax = b. Methods: dual, of which "dpg" is also called "linearized_bregman"."""
    return solve(native.basis_pursuit, matrix("A", A), vector("b", b), options=options)


def analysis_pursuit(A: ArrayLike, b: ArrayLike, D: ArrayLike, **options: Unpack[Options]) -> Result:
    """argmin ‖Dx‖₁ with Ax = b. Methods: dual."""
    return solve(native.analysis_pursuit, matrix("A", A), vector("b", b), matrix("D", D), options=options)


def tv_pursuit(A: ArrayLike, b: ArrayLike, sparsity: float = 0.0, **options: Unpack[Options]) -> Result:
    """argmin Σ|xᵢ₊₁ − xᵢ| + sparsity‖x‖₁ with Ax = b: total variation, or the fused lasso. Methods: dual."""
    return solve(native.tv_pursuit, matrix("A", A), vector("b", b), float(sparsity), options=options)


def complete_matrix(M: ArrayLike, **options: Unpack[Options]) -> Result:
    """The matrix of least nuclear norm that equals M outside its NaNs or its mask.

    Methods: dual, of which "dpg" is also called "svt".
    """
    known = matrix("M", M)
    return solve(native.complete_matrix, known, options=options, shape=known.shape)


def robust_pca(M: ArrayLike, lam: float | None = None, **options: Unpack[Options]) -> Result:
    """The low-rank part of M: argmin ‖X‖_* + lam·Σ|M − X|, by default with lam = 1 / √(M's longer side).

    Methods: dual, of which "dpg" is also called "svt".
    """
    data = matrix("M", M)
    return solve(native.robust_pca, data, lam, options=options, shape=data.shape)


def fermat_weber(
    points: ArrayLike,
    weights: ArrayLike | None = None,
    *,
    start: ArrayLike | None = None,
    **options: Unpack[Options],
) -> Result:
    """argmin Σ weightᵢ‖x − pointᵢ‖ over the rows of `points`. Methods: "weiszfeld"."""
    arrays = matrix("points", points), optional_vector("weights", weights), optional_vector("start", start)
    return solve(native.fermat_weber, *arrays, options=options)


def locate_source(
    sensors: ArrayLike,
    ranges: ArrayLike,
    method: str = "auto",
    *,
    start: ArrayLike | None = None,
    **options: Unpack[Settings],
) -> Result:
    """argmin Σ(‖x − sensorᵢ‖ − rangeᵢ)² over the rows of `sensors`. Methods: "sfp", "swls".

    The problem is not convex. The search begins beside the sensor that fits best, as in the paper; unless
    `start`, `iterations` or `tolerance` is given, it also tries a few other starts and keeps the best end.
    """
    arrays = matrix("sensors", sensors), vector("ranges", ranges), optional_vector("start", start)
    return solve(native.locate_source, *arrays, options={"method": method, **options})
