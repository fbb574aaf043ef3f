"""deblur and denoise for Dask arrays, in the tiles that one machine uses for an image past its memory."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from proxlens import _arguments, _core, _labelled, _masks
from proxlens._options import Options
from proxlens._plan import Plan

try:
    import dask.array as da
except ImportError as error:
    raise ImportError('proxlens.dask needs Dask: install proxlens with its "dask" extra') from error

from proxlens import _graph

if TYPE_CHECKING:
    from typing_extensions import Unpack

__all__ = ["deblur", "denoise"]


def _restored(job: _graph.Job, psf: Any, arrays: dict[str, Any], chosen: Any) -> Any:
    dtypes = {name: _arguments.solved_type(name, array.dtype) for name, array in arrays.items()}
    job = replace(job, shape=arrays["image"].shape, dtypes=dtypes)
    if chosen:
        job = replace(job, axes=chosen.axes_for(job.inputs(None), job.options))
    return _graph.restored(job, psf, arrays, chosen)


def _restored_around_alpha(job: _graph.Job, psf: Any, arrays: dict[str, Any], chosen: Any) -> Any:
    """Wholly transparent pixels are missing, and keep their stored colour."""
    alpha = arrays["image"][..., 3:]
    colours = {name: array[..., :3] for name, array in arrays.items()}
    # Only an alpha of bytes can vary, and one that is 0 everywhere is padding.
    hides = alpha.dtype == np.uint8 and any(block.any().compute() for block in alpha.blocks)
    if hides:
        colours = _with_mask(colours, da.broadcast_to(alpha == 0, colours["image"].shape))
    restored = _restored(job, psf, colours, chosen)
    if hides:
        restored = da.where(alpha == 0, colours["image"], restored)
    return da.concatenate([restored, alpha.astype(np.float32)], axis=-1)


def _with_mask(arrays: dict[str, Any], missing: Any) -> dict[str, Any]:
    return arrays | {"mask": missing | (arrays["mask"] != 0) if "mask" in arrays else missing}


def _restore(given: Any, psf: Any, keywords: Options) -> Any:
    samples, options = _labelled.unwrap(given, dict(keywords))
    channel_axis = options.pop("channel_axis", "auto")
    samples, missing = _masks.split(samples, _labelled.no_data_values(given))
    image = da.asarray(samples)
    if any(math.isnan(length) for length in image.shape):
        raise ValueError("the image's chunks are of unknown size; call its compute_chunk_sizes() first")
    planes = _arguments.pop_planes(options)
    values: dict[str, Any] = {"threads": 1, "memory": "4G"}
    values |= _arguments.option_values(options, image.ndim, channel_axis)
    chosen, psf = (psf._chosen, None) if isinstance(psf, Plan) else (None, psf)
    psf = _arguments.psf_argument(psf, image.ndim, channel_axis, values)

    blank = _arguments.placeholder(image.shape, _arguments.solved_type("image", image.dtype))
    axes = _core.restore.axes(image=blank, options=values, psf=psf, plan=chosen)
    arrays = {"image": image}
    for name, plane in planes.items():
        arrays[name] = _arguments.broadcast_plane(name, da.asarray(plane), image.shape, axes)
    if missing is not None:
        arrays = _with_mask(arrays, da.asarray(missing))
    job = _graph.Job(image.shape, {"image": blank.dtype}, axes, values, _labelled.optics_of(given))
    has_alpha = _core.restore.has_alpha(job.inputs(_graph.LazyReader({"image": image})))
    restore = _restored_around_alpha if has_alpha else _restored
    restored = restore(job, psf, arrays, chosen)
    return _labelled.like(given, restored.rechunk(image.chunks, method="tasks"))


def deblur(image: Any, psf: ArrayLike | str | Plan, **options: Unpack[Options]) -> Any:
    """Deconvolve a Dask array, lazily. One lambda and one iteration count serve all chunks.

    Parameters
    ----------
    image : dask.array.Array, or an xarray.DataArray of one
        Chunked in any way. Small chunks are joined into tiles, and chunks too large for `memory` are cut.
    psf : array_like, str or proxlens.Plan
        With a plan, nothing is chosen. With ``"auto"`` or ``"stars"``, the plan is made at once, which
        computes the parts of the image that it reads.
    **options
        As for `proxlens.deblur`. `mask`, `only`, `background`, `variance` and `weights` may be Dask arrays.
        `threads`, by default 1, and `memory`, by default "4G", are for each task. Without `device`, workers
        take the GPUs in turn.

    Returns
    -------
    dask.array.Array
        Of float32, with the image's shape, chunks and units.

    Raises
    ------
    ValueError
        At once if an option or the PSF is unusable, and on computing if the samples are.
    """
    if psf is None:
        raise ValueError("psf must be an array or the name of a model; with no blur, call denoise")
    if isinstance(psf, Plan) and psf.psf is None:
        raise ValueError("the plan has no PSF; call denoise with it")
    return _restore(image, psf, options)


def denoise(image: Any, plan: Plan | None = None, **options: Unpack[Options]) -> Any:
    """Remove noise from a Dask array, lazily: the problem of `deblur` with no blur.

    The image, the options and the result are as for `deblur`. A `plan` must have been made with no PSF.
    """
    if plan is not None and (not isinstance(plan, Plan) or plan.psf is not None):
        raise ValueError("plan must be a Plan that has no PSF; with one, call deblur")
    return _restore(image, plan, options)
