"""Point spread functions: drawn from a model, measured from stars or beads, or estimated from a photograph.

Each is float32, not negative, sums to 1, and is centred at index ``size // 2``.
"""

import numbers
from collections.abc import Callable, Sequence
from typing import Any, Literal

from numpy.typing import ArrayLike

from proxlens import _arguments, _core
from proxlens._call import Call, warn
from proxlens._options import ChannelAxis, Image

__all__ = ["draw", "estimate", "from_points"]

_MOST_SIDE, _MOST_CELLS = 16384, 64


def _count(name: str, value: Any, least: int, most: int) -> int | None:
    if value is not None and not (isinstance(value, numbers.Integral) and least <= int(value) <= most):
        raise ValueError(f"{name} must be a whole number from {least} to {most}")
    return None if value is None else int(value)


def _find(find: Callable[..., tuple[Image, list[str]]], image: Any, *arguments: Any, **options: Any) -> Image:
    call = Call(image, None, options)
    context = call.new_context()
    psf, notes = find(context, call.inputs(context), call.values, *arguments)
    warn(notes, stacklevel=3)
    return psf


def draw(
    model: str, *, size: int | None = None, planes: int | None = None, spacing: Sequence[float] | None = None
) -> Image:
    """Draw a model, such as ``"airy:4"`` or ``"widefield:na=1.4,wavelength=520,index=1.515"``.

    Parameters
    ----------
    size, planes : int, optional
        Its width and height, and for a volume its depth. By default they are odd and hold its energy.
    spacing : sequence of float, optional
        Voxel size as (z, y, x) or (y, x), in micrometres. A microscope's model needs it.

    Examples
    --------
    >>> proxlens.psf.draw("gaussian:1").shape
    (9, 9)
    """
    for name, value in (("size", size), ("planes", planes)):
        if _count(name, value, 1, _MOST_SIDE):
            model += f",{name}={value}"
    drawn: Image = _core.psf.draw(model, _arguments.option_values({"spacing": spacing}, 2, "auto"))
    return drawn


def from_points(
    image: Any,
    *,
    size: int | None = None,
    planes: int | None = None,
    grid: tuple[int, int] | None = None,
    background: ArrayLike | Literal["auto"] = "auto",
    channel_axis: ChannelAxis = "auto",
    axes: str | None = None,
) -> Image:
    """Measure the PSF from the stars of a picture, or the beads of a stack. One is enough.

    Parameters
    ----------
    size, planes : int, optional
        As for `draw`.
    grid : (rows, columns), optional
        Follow it over the frame, and return one for each of so many cells, for ``psf_grid=True``.
    background : float, array_like or "auto"
        In the image's own units.
    channel_axis, axes
        As for `proxlens.deblur`. A colour picture gives one PSF, and a stack one for each channel.
    """
    cells = None if grid is None else [_count("each of grid", n, 1, _MOST_CELLS) for n in grid]
    if cells is not None and len(cells) != 2:
        raise ValueError("grid must be (rows, columns)")
    sizes = _count("size", size, 1, _MOST_SIDE), _count("planes", planes, 1, _MOST_SIDE)
    options = {"background": background, "channel_axis": channel_axis, "axes": axes}
    return _find(_core.psf.from_points, image, *sizes, cells, **options)


def estimate(
    photo: Any,
    *,
    size: int | None = None,
    region: tuple[int, int, int, int] | None = None,
    linear: bool | None = None,
    channel_axis: ChannelAxis = "auto",
    backend: str | None = None,
    threads: int | None = None,
) -> Image:
    """Estimate the PSF blindly from a shaken or defocused photograph, as ``psf="auto"`` does.

    If no blur is found, it warns and returns a single point. It also warns if the blur acted on linear light.

    Parameters
    ----------
    size : int, optional
        Its width and height, up to 255. By default it has a dark border of one pixel.
    region, linear, channel_axis, backend, threads
        As for `proxlens.deblur`.
    """
    side = _count("size", size, 3, 255)
    options = {"region": region, "linear": linear, "channel_axis": channel_axis}
    return _find(_core.psf.estimate, photo, side, **options, backend=backend, threads=threads)
