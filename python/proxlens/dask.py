"""deblur and denoise for Dask arrays, in the tiles that one machine uses for an image past its memory."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from proxlens import _arguments
from proxlens._restore import ChannelAxis

try:
    import dask.array as da
except ImportError as error:
    raise ImportError('proxlens.dask needs Dask: install proxlens with its "dask" extra') from error

from proxlens import _graph

__all__ = ["deblur", "denoise"]


def _restore(image: Any, psf: Any, channel_axis: ChannelAxis, options: dict[str, Any]) -> da.Array:
    image = da.asarray(image)
    if any(math.isnan(length) for length in image.shape):
        raise ValueError("the image's chunks are of unknown size; call its compute_chunk_sizes() first")
    planes = _arguments.pop_planes(options)
    values = {"threads": 1, "memory": "4G"} | _arguments.option_values(options, image.ndim, channel_axis)
    if values.get("background") == "auto":
        raise ValueError('background="auto" is not available for Dask arrays; give a number or an array')
    psf = (
        None
        if psf is None
        else _arguments.psf_argument(psf, image.ndim, channel_axis, bool(values.get("psf-grid")))
    )

    with _arguments.naming_keywords():
        axes = _arguments.native.axes(image=np.broadcast_to(np.uint8(0), image.shape), options=values)
        arrays = {"image": image}
        for name, plane in planes.items():
            arrays[name] = _arguments.spread(name, da.asarray(plane), image.shape, axes)
        dtypes = {name: _arguments.solved_type(name, array.dtype) for name, array in arrays.items()}
        job = _graph.Job(shape=image.shape, dtypes=dtypes, axes=axes, options=values)
        restored: da.Array = _graph.restored_by_channel(job, psf, arrays).rechunk(
            image.chunks, method="tasks"
        )
    return restored


def deblur(
    image: da.Array,
    psf: ArrayLike | str,
    *,
    channel_axis: ChannelAxis = "auto",
    mask: ArrayLike | None = None,
    **options: Any,
) -> da.Array:
    """Remove a blur from a Dask array, lazily. One weight and one number of steps serve all chunks.

    Parameters
    ----------
    image : dask.array.Array
        Chunked in any way. Small chunks are joined into tiles, and chunks too large for `memory` are cut.
    psf, channel_axis, mask, **options
        As for `proxlens.deblur`. `mask`, `background`, `variance` and `weights` may be Dask
        arrays. `threads`, by default 1, and
        `memory`, by default "4G", are for each task. Neither `psf` nor `background` can be estimated.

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
    return _restore(image, psf, channel_axis, options | {"mask": mask})


def denoise(
    image: da.Array, *, channel_axis: ChannelAxis = "auto", mask: ArrayLike | None = None, **options: Any
) -> da.Array:
    """Remove noise from a Dask array, lazily: the problem of `deblur` with no blur.

    Parameters
    ----------
    image, channel_axis, mask, **options
        As for `deblur`.

    Returns
    -------
    dask.array.Array
        Of float32, with the image's shape, chunks and units.
    """
    return _restore(image, None, channel_axis, options | {"mask": mask})
