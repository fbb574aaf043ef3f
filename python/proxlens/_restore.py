"""deblur and denoise for arrays in memory."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal, overload

from numpy.typing import ArrayLike

from proxlens._call import Call
from proxlens._options import Image, Kept, RestoreOptions
from proxlens._report import Report

if TYPE_CHECKING:
    from typing_extensions import Unpack


@overload
def deblur(
    image: Kept,
    psf: ArrayLike | str,
    *,
    full_output: Literal[False] = False,
    **options: Unpack[RestoreOptions],
) -> Kept: ...
@overload
def deblur(
    image: Kept, psf: ArrayLike | str, *, full_output: Literal[True], **options: Unpack[RestoreOptions]
) -> tuple[Kept, Report]: ...
@overload
def deblur(
    image: ArrayLike,
    psf: ArrayLike | str,
    *,
    full_output: Literal[False] = False,
    **options: Unpack[RestoreOptions],
) -> Image: ...
@overload
def deblur(
    image: ArrayLike, psf: ArrayLike | str, *, full_output: Literal[True], **options: Unpack[RestoreOptions]
) -> tuple[Image, Report]: ...
def deblur(
    image: Any, psf: ArrayLike | str, *, full_output: bool = False, **options: Unpack[RestoreOptions]
) -> Any:
    """Deconvolve an image: minimise D(A x, image) + lam R(x), where A convolves with `psf`.

    D is the data term and R the prior.
    Whatever is not given, or is None, is chosen from the image. `lam`, `noise` and `range` are in solving
    units: unsigned integers divided by their type's largest, and anything else as it is.

    Parameters
    ----------
    image : array_like
        A picture, a volume or a series of them, of any real type and layout. It is not modified. NaNs, and
        what a masked array or a ``CCDData`` masks, are missing samples. An ``xarray.DataArray`` gives its
        axes, voxel size and optics, and comes back as one. An array on a GPU, such as CuPy's, stays there.
    psf : array_like or str
        The point spread function, centred at index ``size // 2``, or a model such as ``"gaussian:2"``,
        ``"disk:4"`` or ``"motion:15,angle=30"``. It is divided by its sum. ``"auto"`` finds it in a
        photograph, and ``"disk:auto"`` and ``"motion:auto"`` fit that model alone. ``"stars"`` measures
        it in a telescope's frame. ``"optics"`` draws it from the optics that `proxlens.open` found.
    channel_axis : int, None or "auto", optional
        The axis of the colours, or None if there is none. By default a last axis of 3 is colour, and so are
        three planes unless the PSF is a volume. A last axis of 4 is colour and alpha if it holds bytes or its
        last channel is constant; alpha comes back unchanged. Anything else is a volume.
    mask : array_like, optional
        Non-zero at the samples to treat as missing.
    only : array_like, optional
        Non-zero where to restore, and to look for the blur. The rest comes back unchanged.
    callback : callable, optional
        Given a `Progress` before the first iteration and after each. If it returns False, the solve ends with
        what it has.
    cancelled : callable, optional
        Asked often, also while the PSF and `lam` are being chosen, when `callback` has no iterations to be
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
    preset : {"auto", "photograph", "microscopy", "astronomy", "general"}
        A set of defaults for the options that are not given. "auto" follows the PSF and the image.
    strength : float
        A factor on the `lam` chosen from the image: above 1 is smoother, below 1 crisper.
    prior : {"auto", "learned", "sky", "roughness", "tv", "tv-aniso", "hessian", "wavelet", "l1", "tikhonov"}
    lam : float
        The regularisation parameter lambda.
    levels : int
        Levels of the wavelet prior.
    range : (low, high)
        Bounds on the result, with None for no bound. By default (0, 1) for uint8, (0, None) for other
        unsigned types and for Poisson noise, and otherwise none.
    boundary : {"unknown", "reflect", "periodic", "zero"}
        The boundary condition.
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
        Each sample's variance, or its inverse, in the image's own units. A weight of 0 is a missing sample.
    channels : {"auto", "joint", "separate"}
        By default colours are solved together, and so is all with `lam`; other channels each as if alone.
    background : float, array_like, "auto" or "darkest"
        Sky or camera offset, in the image's own units: "auto" is a smooth surface, and "darkest" one level.
    axes : str
        One letter an axis, such as ``"czyx"`` or ``"tyx"``, in place of `channel_axis`. Each t counts
        frames, and s a pixel's colours and alpha.
    spacing : sequence of float
        Voxel size as (z, y, x) or (y, x), in micrometres.
    solver : {"auto", "admm", "ista", "fista", "mfista", "gp", "fgp", "lbfgs", "richardson-lucy", "wiener"}
    iterations : int
        The iteration limit.
    tolerance : float
        The stopping threshold; 0 runs every iteration.
    backtracking : bool
        Find the step size of ista, fista and mfista by backtracking.
    restart : bool
        Use adaptive (gradient) restart in fista.
    inner : int
        Inner iterations of the TV prox.
    inner_solver : {"fgp", "gp"}
    cold_start : bool
        Start each TV prox from a zero dual, with no warm start.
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
    call = Call(image, psf, options)
    return call.restore(call.new_context(), full_output)


@overload
def denoise(
    image: Kept, *, full_output: Literal[False] = False, **options: Unpack[RestoreOptions]
) -> Kept: ...
@overload
def denoise(
    image: Kept, *, full_output: Literal[True], **options: Unpack[RestoreOptions]
) -> tuple[Kept, Report]: ...
@overload
def denoise(
    image: ArrayLike, *, full_output: Literal[False] = False, **options: Unpack[RestoreOptions]
) -> Image: ...
@overload
def denoise(
    image: ArrayLike, *, full_output: Literal[True], **options: Unpack[RestoreOptions]
) -> tuple[Image, Report]: ...
def denoise(image: Any, *, full_output: bool = False, **options: Unpack[RestoreOptions]) -> Any:
    """Remove noise, and fill in missing samples: the problem of `deblur` with no blur.

    The image, the keywords, what is returned and what is raised are as for `deblur`.

    Examples
    --------
    >>> noisy = np.random.default_rng(0).normal(0.5, 0.1, (64, 48))
    >>> clean, report = proxlens.denoise(noisy, lam=0.1, full_output=True)
    >>> report.solver
    'fgp'
    """
    call = Call(image, None, options)
    return call.restore(call.new_context(), full_output)
