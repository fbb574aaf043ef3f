"""deblur and denoise for arrays in memory."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from proxlens import _arguments

Image = NDArray[np.float32]
ChannelAxis = int | Literal["auto"] | None


class Report(dict[str, Any]):
    """What was chosen and what it came to, under the keys of the command line's ``--report``.

    Each is an attribute too, with ``lam`` for ``"lambda"``.

    Attributes
    ----------
    objective : float
        misfit(A x, image) + lam R(x) at the result, in solving units.
    duality_gap : float or None
        A bound on how far `objective` is above its minimum, from solvers that have one.
    iterations : int
    lam, noise : float
        The prior's weight and the noise's standard deviation, in solving units.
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
        and its ``"samples"``, which have four axes if they are a grid.
    fwhm : float or None
        With the prior "sky", the width of the stars in the result.
    stars : dict of lists, or None
        The stars that it fitted: ``"x"``, ``"y"``, ``"flux"``, ``"x_error"``, ``"y_error"``,
        ``"flux_error"``, ``"saturated"``, ``"channel"`` and ``"frame"``.
    prior, solver, backend : str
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
    """What a callback is told."""

    iteration: int
    """Steps taken on the frame or the tile being solved; 0 is its starting point."""
    fraction: float
    """An estimate of how much of the whole job is done, from 0 to 1."""
    objective: Callable[[], float]
    """Computes the current objective, which can cost as much as a step. Valid during the callback only."""


Callback = Callable[[Progress], bool | None]


def _arrays(image: ArrayLike, array: NDArray[Any], planes: dict[str, Any], values: dict[str, Any]) -> Any:
    """The image and its planes by name, with a masked array's own mask joined to any other."""
    if isinstance(image, np.ma.MaskedArray) and image.mask.any():
        hidden = image.mask
        if "mask" in planes:
            axes = _arguments.native.axes(image=array, options=values)
            hidden = hidden | _arguments.spread("mask", np.asarray(planes["mask"]) != 0, array.shape, axes)
        planes = planes | {"mask": hidden}
    arrays = {"image": array}
    for name, given in planes.items():
        plane = np.asarray(given)
        arrays[name] = _arguments.samples(name, plane.view(np.uint8) if plane.dtype == bool else plane)
    return arrays


def _restore(
    image: ArrayLike,
    psf: ArrayLike | str | None,
    options: dict[str, Any],
    *,
    channel_axis: ChannelAxis,
    callback: Callback | None,
    cancelled: Callable[[], bool] | None,
    full_output: bool,
) -> Image | tuple[Image, Report]:
    array = _arguments.samples("image", image)
    planes = _arguments.pop_planes(options)
    values = _arguments.option_values(options, array.ndim, channel_axis)
    is_grid = bool(values.get("psf-grid"))

    def proceed(*progress: Any) -> bool:
        answer = callback(Progress(*progress)) if callback else None
        return answer is None or bool(answer)

    with _arguments.naming_keywords():
        result, report = _arguments.native.restore(
            arrays=_arrays(image, array, planes, values),
            psf=None if psf is None else _arguments.psf_argument(psf, array.ndim, channel_axis, is_grid),
            options=values,
            callback=None if callback is None else proceed,
            cancelled=cancelled,
            wants_objective=bool(full_output),
        )
    report["warnings"] = [_arguments.in_keywords(warning) for warning in report["warnings"]]
    for warning in report["warnings"]:
        warnings.warn(warning, stacklevel=3)
    return (result, Report(report)) if full_output else result


@overload
def deblur(
    image: ArrayLike, psf: ArrayLike | str, *, full_output: Literal[False] = False, **options: Any
) -> Image: ...
@overload
def deblur(
    image: ArrayLike, psf: ArrayLike | str, *, full_output: Literal[True], **options: Any
) -> tuple[Image, Report]: ...
def deblur(
    image: ArrayLike,
    psf: ArrayLike | str,
    *,
    channel_axis: ChannelAxis = "auto",
    mask: ArrayLike | None = None,
    callback: Callback | None = None,
    cancelled: Callable[[], bool] | None = None,
    full_output: bool = False,
    **options: Any,
) -> Image | tuple[Image, Report]:
    """Remove a blur: minimise misfit(A x, image) + lam R(x), where A convolves with `psf`.

    Whatever is not given, or is None, is chosen from the image. `lam`, `noise` and `range` are in solving
    units: unsigned integers divided by their type's largest, and anything else as it is.

    Parameters
    ----------
    image : array_like
        A picture, a volume or a series of them, of any real type and layout. It is not modified. NaNs and
        the masked entries of a masked array are missing samples.
    psf : array_like or str
        The point spread function, centred at index ``size // 2``, or a model such as ``"gaussian:2"``,
        ``"disk:4"`` or ``"motion:15,angle=30"``. It is divided by its sum. ``"auto"`` finds it in a
        photograph, and ``"disk:auto"`` and ``"motion:auto"`` fit that model alone. ``"stars"`` measures
        it in a telescope's frame.
    channel_axis : int, None or "auto", optional
        The axis of the colours, or None if there is none. By default a 3-D array whose last axis has 3 or
        4 entries is colour, and any other is a volume.
    mask : array_like, optional
        Non-zero at the samples to treat as missing.
    callback : callable, optional
        Given a `Progress` before the first step and after each. If it returns False, the solve ends with
        what it has.
    cancelled : callable, optional
        Asked often, also while the PSF and the weight are being chosen, when `callback` has no steps to be
        told of. If it returns True, whatever is not yet solved comes back as it came. A
        ``threading.Event``'s ``is_set`` will do.
    full_output : bool, optional
        Return a `Report` too.

    Returns
    -------
    restored : ndarray of float32
        Of the image's shape and in its units: from uint8, white is 255.
    report : Report
        Only with `full_output`.

    Other Parameters
    ----------------
    strength : float
        A factor on the weight chosen from the image: above 1 is smoother, below 1 crisper.
    prior : {"auto", "learned", "sky", "roughness", "tv", "tv-aniso", "hessian", "wavelet", "l1", "tikhonov"}
    lam : float
        The prior's weight.
    levels : int
        Levels of the wavelet prior.
    range : (low, high)
        Bounds on the result, with None for no bound. By default (0, 1) for uint8, (0, None) for other
        unsigned types and for Poisson noise, and otherwise none.
    boundary : {"unknown", "reflect", "periodic", "zero"}
        The light outside the frame.
    linear : bool
        Undo sRGB's gamma before solving and put it back after. By default only a PSF that is estimated may
        choose to.
    region : (x, y, width, height)
        Where such a PSF is looked for.
    fwhm : float
        With ``psf="stars"`` or ``prior="sky"``, the width of the stars in the result, in pixels.
    psf_grid : bool
        `psf` has the shape (rows, columns, height, width): one for each of so many equal cells of the frame.
    noise : float
        The standard deviation of Gaussian noise.
    noise_model : {"gaussian", "poisson"}
    gain : float
        Photons a count, for Poisson noise.
    read_noise : float
        The camera's read noise in counts, beside Poisson noise.
    variance, weights : array_like
        Each sample's variance, or one over it, in the image's own units. A weight of 0 is a missing sample.
    channels : {"auto", "joint", "separate"}
        By default colours are solved together, and so is all with `lam`; other channels each as if alone.
    background : float, array_like, "auto" or "darkest"
        Sky or camera offset, in the image's own units: "auto" is a smooth surface, and "darkest" one level.
    axes : str
        One letter an axis, such as ``"czyx"`` or ``"tyx"``, in place of `channel_axis`.
    spacing : sequence of float
        Voxel size as (z, y, x) or (y, x), in micrometres.
    solver : {"auto", "admm", "ista", "fista", "mfista", "gp", "fgp", "lbfgs", "richardson-lucy", "wiener"}
    iterations : int
        The most steps to take.
    tolerance : float
        The stopping threshold; 0 takes every step.
    backtracking : bool
        Find the step of ista, fista and mfista by backtracking.
    restart : bool
        Drop fista's momentum whenever it points uphill.
    inner : int
        Steps of the nested TV solver.
    inner_solver : {"fgp", "gp"}
    cold_start : bool
        Start each nested solve from zero.
    backend : {"auto", "cpu", "cuda", "reference"}
    device : int
        Which GPU.
    threads : int
        By default all cores. The result does not depend on it.
    memory : int or str
        The most to use beside the image and the result, in bytes or such as ``"256M"``; by default what is
        free. An image that needs more is solved in tiles.

    Raises
    ------
    ValueError
        If an array or an option is unusable. The message names the cause.

    Notes
    -----
    The GIL is released while solving, and several threads may call at once.

    Examples
    --------
    >>> blurred = np.random.default_rng(0).random((64, 48))
    >>> proxlens.deblur(blurred, "gaussian:1.5").shape
    (64, 48)
    """
    if psf is None:
        raise ValueError("psf must be an array or the name of a model; with no blur, call denoise")
    return _restore(
        image,
        psf,
        options | {"mask": mask},
        channel_axis=channel_axis,
        callback=callback,
        cancelled=cancelled,
        full_output=full_output,
    )


@overload
def denoise(image: ArrayLike, *, full_output: Literal[False] = False, **options: Any) -> Image: ...
@overload
def denoise(image: ArrayLike, *, full_output: Literal[True], **options: Any) -> tuple[Image, Report]: ...
def denoise(
    image: ArrayLike,
    *,
    channel_axis: ChannelAxis = "auto",
    mask: ArrayLike | None = None,
    callback: Callback | None = None,
    cancelled: Callable[[], bool] | None = None,
    full_output: bool = False,
    **options: Any,
) -> Image | tuple[Image, Report]:
    """Remove noise, and fill in missing samples: the problem of `deblur` with no blur.

    Parameters
    ----------
    image : array_like
        A picture, a volume or a series of them, of any real type and layout. It is not modified.
    channel_axis, mask, callback, cancelled, full_output, **options
        As for `deblur`.

    Returns
    -------
    restored : ndarray of float32
        Of the image's shape and in its units: from uint8, white is 255.
    report : Report
        Only with `full_output`.

    Raises
    ------
    ValueError
        If an array or an option is unusable. The message names the cause.

    Examples
    --------
    >>> noisy = np.random.default_rng(0).normal(0.5, 0.1, (64, 48))
    >>> clean, report = proxlens.denoise(noisy, lam=0.1, full_output=True)
    >>> report.solver
    'fgp'
    """
    return _restore(
        image,
        None,
        options | {"mask": mask},
        channel_axis=channel_axis,
        callback=callback,
        cancelled=cancelled,
        full_output=full_output,
    )
