"""A restoration's progress and its final report."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


class Report(dict[str, Any]):
    """What was chosen and what it came to, under the keys of the command line's ``--report``.

    Each is an attribute too, with ``lam`` for ``"lambda"``.

    Attributes
    ----------
    objective : float
        The data term plus lam R(x) at the result, in solving units.
    duality_gap : float or None
        A bound on how far `objective` is above its minimum, from solvers that have one.
    iterations : int
    lam, noise : float
        The regularisation parameter and the noise's standard deviation, in solving units.
    residual, light : float or None
        Of the result, blurred again: its root mean square distance from the data over the noise, and its
        light over theirs. Both are near 1 for a good fit.
    gain : float or None
        Photons a count, for Poisson noise.
    offset : float or None
        For Poisson noise, the count that would have none: the variance is (count - offset) / gain.
    noise_correlation, colour_correlation : float
        Of the noise, between neighbours and between colours.
    sensor : str
        The noise in words.
    channel_lambdas, channel_noises : list of float
        Where channels were solved apart, each one's. The other choices are then those of the first.
    psf : dict or None
        What was found, if the PSF was estimated: its ``"kind"``, its ``"size"`` in pixels, the
        ``"confidence"`` from 0 to 1 or the number of ``"stars"``, whether it acts on ``"linear"`` light,
        and its ``"samples"``, which have four axes if they are a grid. If no blur was accepted,
        ``"candidates"`` are the likeliest models. Of a model, only its ``"kind"``.
    fwhm : float or None
        With the prior "sky", the width of the stars in the result.
    stars : dict of lists, or None
        The stars that it fitted: ``"x"``, ``"y"``, ``"flux"``, ``"x_error"``, ``"y_error"``,
        ``"flux_error"``, ``"saturated"``, ``"channel"``, ``"frame"``, ``"chi2"``, ``"sharpness"``,
        ``"extended"`` and ``"id"``.
    preset, prior, solver, backend : str
    stop_reason : {"converged", "iterations", "cancelled"}
    seconds : float
    warnings : list of str
    """

    def __getattr__(self, name: str) -> Any:
        try:
            return self["lambda" if name == "lam" else name]
        except KeyError:
            raise AttributeError(name) from None


@dataclass(frozen=True)
class Progress:
    """The solver's state, as passed to a callback."""

    iteration: int
    """Iterations done on the frame or the tile being solved; 0 is its starting point."""
    fraction: float
    """An estimate of how much of the whole job is done, from 0 to 1."""
    objective: Callable[[], float]
    """Computes the current objective, which can cost as much as an iteration. Valid only in the callback."""


Callback = Callable[[Progress], bool | None]
