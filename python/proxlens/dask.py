"""deblur and denoise for Dask arrays, in the tiles that one machine uses for an image past its memory.

The graph has four stages. One task makes the plan from a few crops. Each core is tallied. For each frame, one
task finds from a few probes how many steps to take. Then each core is solved within its halo.
"""

import itertools
import math
import sys
import threading
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from proxlens import _arguments
from proxlens._restore import ChannelAxis

try:
    import dask.array as da
    from dask.base import tokenize
    from dask.delayed import Delayed
    from dask.graph_manipulation import bind
    from dask.highlevelgraph import HighLevelGraph
except ImportError as error:
    raise ImportError('proxlens.dask needs Dask: install proxlens with its "dask" extra') from error

__all__ = ["deblur", "denoise"]

# Gives the box (start, shape) of "image", "mask" or "background".
Reader = Callable[[str, list[int], list[int]], NDArray[Any]]


class _Core(NamedTuple):
    """Along one axis: a core, and the (start, size) of each run of samples that its tile holds."""

    start: int
    size: int
    runs: Sequence[tuple[int, int]]

    @staticmethod
    def bare(start: int, size: int) -> "_Core":
        return _Core(start, size, [(start, size)])

    def place_of(self, sample: int) -> int:
        return sum(min(max(sample - start, 0), size) for start, size in self.runs)


def _box(start: Sequence[int], shape: Sequence[int]) -> tuple[slice, ...]:
    return tuple(slice(first, first + size) for first, size in zip(start, shape, strict=True))


def _is_scattered(array: da.Array) -> bool:
    """Whether it is made of what a cluster holds in memory."""
    return "distributed" in sys.modules and bool(sys.modules["distributed"].futures_of(array))


@dataclass
class _Job:
    """What every task knows."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    psf: str | NDArray[Any] | None
    settings: dict[str, str]
    names: tuple[str, ...] = ("image",)

    def share(self, read: Reader | None = None) -> Any:
        like = np.broadcast_to(np.zeros((), self.dtype), self.shape)
        return _arguments.native.Share(
            like, self.psf, self.settings, "mask" in self.names, "background" in self.names, read
        )

    def share_of_tile(self, tile: Sequence[_Core], blocks: Sequence[Any]) -> Any:
        def read(name: str, start: list[int], shape: list[int]) -> NDArray[Any]:
            place = [core.place_of(first) for core, first in zip(tile, start, strict=True)]
            return _arguments.samples(name, blocks[self.names.index(name)][_box(place, shape)])

        return self.share(read)

    def window(self, tile: Sequence[_Core]) -> tuple[int, list[int], list[int]]:
        """A core as the library names it: its frame, and its start and size along z, y and x."""
        axes, frame = self.share().axes(), 0
        for letter, length, core in zip(axes, self.shape, tile, strict=True):
            if _makes_frames(letter, axes):
                frame = frame * length + core.start
        cores = [tile[axes.index(letter)] if letter in axes else _Core.bare(0, 1) for letter in "zyx"]
        return frame, [core.start for core in cores], [core.size for core in cores]


def _makes_frames(letter: str, axes: str) -> bool:
    return letter == "t" or (letter == "c" and "s" in axes)


@dataclass
class _Inputs:
    """The lazy arrays, for the few tasks that learn only as they run which parts they need."""

    arrays: dict[str, da.Array]

    def read(self, name: str, start: list[int], shape: list[int]) -> NDArray[Any]:
        part = self.arrays[name][_box(start, shape)]
        return _arguments.samples(name, part.compute(scheduler=None if _is_scattered(part) else "sync"))


_planning = threading.Lock()


@dataclass
class _Plan:
    """The library's plan. It travels as the crops that it was made from, and each process makes it again."""

    job: _Job
    crops: dict[tuple[Any, ...], NDArray[Any]] = field(default_factory=dict)
    made: Any = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _Plan, (self.job, self.crops)

    def native(self) -> Any:
        with _planning:
            if self.made is None:
                self.made = self.job.share(
                    lambda name, start, shape: self.crops[(name, *start, *shape)]
                ).plan()
        return self.made


def _make_plan(job: _Job, inputs: _Inputs) -> _Plan:
    plan = _Plan(job)

    def read(name: str, start: list[int], shape: list[int]) -> NDArray[Any]:
        return plan.crops.setdefault((name, *start, *shape), inputs.read(name, start, shape).copy())

    with _arguments.naming_keywords():
        plan.made = job.share(read).plan()
    return plan


def _tally(job: _Job, tile: Sequence[_Core], *blocks: Any) -> Any:
    with _arguments.naming_keywords():
        return job.share_of_tile(tile, blocks).tally(*job.window(tile))


def _find_pace(inputs: _Inputs, tile: Sequence[_Core], plan: _Plan, tallies: list[Any]) -> Any:
    frame, _, size = plan.job.window(tile)
    with _arguments.naming_keywords():
        return plan.job.share(inputs.read).pace(plan.native(), frame, size, tallies)


def _solve(tile: Sequence[_Core], plan: _Plan, pace: list[float], *blocks: Any) -> Any:
    with _arguments.naming_keywords():
        core, notes = plan.job.share_of_tile(tile, blocks).restore(
            plan.native(), *plan.job.window(tile), pace
        )
    for note in notes:
        warnings.warn(_arguments.in_keywords(note), stacklevel=1)
    return core


def _divide(job: _Job, chunk: Sequence[int]) -> list[list[_Core]]:
    """The cores along each axis of the image."""
    share = job.share()
    axes = share.axes()
    spatial = share.divide([chunk[axes.index(letter)] if letter in axes else 1 for letter in "zyx"])
    return [
        [_Core(*core) for core in spatial["zyx".index(letter)]]
        if letter in "zyx"
        else [_Core.bare(frame, 1) for frame in range(length)]
        if _makes_frames(letter, axes)
        else [_Core.bare(0, length)]
        for letter, length in zip(axes, job.shape, strict=True)
    ]


def _in_tiles(array: da.Array, division: Sequence[Sequence[_Core]]) -> da.Array:
    """An array whose chunks are the tiles."""
    for axis, cores in enumerate(division):
        sizes = tuple(sum(size for _, size in core.runs) for core in cores)
        if sum(sizes) > array.shape[axis]:
            runs = (slice(start, start + size) for core in cores for start, size in core.runs)
            array = da.concatenate([array[(slice(None),) * axis + (run,)] for run in runs], axis)
        array = array.rechunk({axis: sizes}, method="tasks")
    return array


def _graph(job: _Job, arrays: dict[str, da.Array]) -> da.Array:
    division = _divide(job, arrays["image"].chunksize)
    axes, inputs = job.share().axes(), _Inputs(arrays)
    token = tokenize(*arrays.values(), job.names, job.psf, job.settings)
    plan, tally, pace, solve = (f"proxlens-{stage}-{token}" for stage in ("plan", "tally", "pace", "solve"))

    frames: dict[tuple[int, ...], list[tuple[int, ...]]] = {}
    for index in itertools.product(*(range(len(cores)) for cores in division)):
        frame = tuple(i for i, letter in zip(index, axes, strict=True) if _makes_frames(letter, axes))
        frames.setdefault(frame, []).append(index)
    cut = len(frames) < math.prod(map(len, division))

    def tile(index: tuple[int, ...], of: Sequence[Sequence[_Core]] = division) -> list[_Core]:
        return [cores[i] for cores, i in zip(of, index, strict=True)]

    ready: dict[Any, Any] = {plan: (partial(_make_plan, job, inputs),)}
    cores = []
    if cut:
        bare = [[_Core.bare(core.start, core.size) for core in along] for along in division]
        cores = [_in_tiles(array, bare) for array in arrays.values()]
        for frame, indices in frames.items():
            for index in indices:
                blocks = [(array.name, *index) for array in cores]
                ready[(tally, *index)] = (partial(_tally, job, tile(index, bare)), *blocks)
            tallies = [(tally, *index) for index in indices]
            ready[(pace, 0, *frame)] = (partial(_find_pace, inputs, tile(indices[0])), plan, tallies)
    gate = f"proxlens-ready-{token}"
    ready[gate] = (len, [plan, *((pace, 0, *frame) for frame in frames if cut)])
    prepared = Delayed(gate, HighLevelGraph.from_collections(gate, ready, cores))

    # Unless its reads wait for the pace, a scheduler would load the whole image meanwhile.
    tiles = [
        _in_tiles(array if _is_scattered(array) else bind(array, prepared, seed=token), division)
        for array in arrays.values()
    ]
    solves = {
        (solve, *index): (
            partial(_solve, tile(index)),
            plan,
            (pace, 0, *frame) if cut else [],
            *((array.name, *index) for array in tiles),
        )
        for frame, indices in frames.items()
        for index in indices
    }
    chunks = tuple(tuple(core.size for core in along) for along in division)
    graph = HighLevelGraph.from_collections(solve, solves, [prepared, *tiles])
    return da.Array(graph, solve, chunks, meta=np.empty((0,) * len(chunks), np.float32))


def _restore(image: Any, psf: Any, channel_axis: ChannelAxis, mask: Any, options: dict[str, Any]) -> da.Array:
    image = da.asarray(image)
    if any(math.isnan(length) for length in image.shape):
        raise ValueError("the image's chunks are of unknown size; call its compute_chunk_sizes() first")
    background = _arguments.pop_background_image(options)
    settings = {"threads": "1", "memory": "4G"} | _arguments.settings(options, image.ndim, channel_axis)
    if settings.get("background") == "auto":
        raise ValueError('background="auto" is not available for Dask arrays; give a number or an array')
    psf = None if psf is None else _arguments.psf_argument(psf, image.ndim, channel_axis)
    job = _Job(image.shape, _arguments.solved_type("image", image.dtype), psf, settings)

    with _arguments.naming_keywords():
        arrays = {"image": image}
        for name, companion in (("mask", mask), ("background", background)):
            if companion is not None:
                arrays[name] = _arguments.spread(name, da.asarray(companion), image.shape, job.share().axes())
        job.names = tuple(arrays)
        restored: da.Array = _graph(job, arrays).rechunk(image.chunks, method="tasks")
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
        As for `proxlens.deblur`. `mask` and `background` may be Dask arrays. `threads`, by default 1, and
        `memory`, by default "4G", are for each task. Neither `psf` nor `background` can be "auto".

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
    return _restore(image, psf, channel_axis, mask, options)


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
    return _restore(image, None, channel_axis, mask, options)
