"""The library's list of tasks as a Dask graph.

One task makes the plan. Each of the library's tasks then depends on the plan, on the stage before it, and on
the pieces of chunks that it reads.
"""

import bisect
import itertools
import math
import operator
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.delayed import Delayed
from dask.graph_manipulation import bind
from dask.highlevelgraph import HighLevelGraph
from numpy.typing import NDArray

from proxlens import _arguments, _core, _workers
from proxlens._call import machine_of, warn

# Gives a box (start, shape) of "image" or of one of its planes.
Reader = Callable[[str, list[int], list[int]], NDArray[Any]]


class Box(NamedTuple):
    start: Sequence[int]
    shape: Sequence[int]

    def slices(self, origin: Sequence[int]) -> tuple[slice, ...]:
        """The box as slices of an array that begins at `origin`."""
        return tuple(
            slice(first - zero, first - zero + size)
            for first, size, zero in zip(self.start, self.shape, origin, strict=True)
        )

    def overlap(self, other: "Box") -> "Box | None":
        start = list(map(max, self.start, other.start))
        ends = (map(operator.add, box.start, box.shape) for box in (self, other))
        shape = list(map(operator.sub, map(min, *ends), start))
        return Box(start, shape) if min(shape) > 0 else None


@dataclass(frozen=True)
class Job:
    """What every task knows: the arrays without their samples, and the options."""

    shape: tuple[int, ...]
    dtypes: dict[str, np.dtype[Any]]
    axes: str
    options: dict[str, Any]
    #: For each channel, or one for all; or empty.
    optics: list[dict[str, Any]]

    def inputs(self, read: Reader | None) -> Any:
        arrays = {name: _arguments.placeholder(self.shape, dtype) for name, dtype in self.dtypes.items()}
        optics = {"optics": self.optics} if self.optics else {}
        return _core.tasks.Inputs(arrays=arrays | optics, axes=self.axes, read=read)


def _is_scattered(array: da.Array) -> bool:
    """Whether the array consists of futures in a cluster's memory."""
    return "distributed" in sys.modules and bool(sys.modules["distributed"].futures_of(array))


@dataclass(frozen=True)
class LazyReader:
    """For the few tasks that read as they run. As an object, it hides the arrays from the scheduler."""

    arrays: dict[str, da.Array]

    def __call__(self, name: str, start: list[int], shape: list[int]) -> NDArray[Any]:
        part = self.arrays[name][Box(start, shape).slices([0] * len(start))]
        return _arguments.samples(name, part.compute(scheduler=None if _is_scattered(part) else "sync"))


def make_plan(job: Job, psf: Any, read: Reader) -> Any:
    context = _workers.context_for(machine_of(job.options))
    plan = _core.Plan.make(context, job.inputs(read), psf, job.options, None)
    warn(plan.warnings, stacklevel=1)
    return plan


def _run(job: Job, task: Any, read: Reader, plan: Any, stage_before: list[Any]) -> Any:
    context = _workers.context_for(machine_of(job.options))
    found, notes = _core.tasks.run(context, job.inputs(read), plan, task, stage_before)
    warn(notes, stacklevel=1)
    return found


def _run_on_pieces(
    job: Job, task: Any, places: Sequence[tuple[str, Box]], plan: Any, stage_before: list[Any], *pieces: Any
) -> Any:
    def read(name: str, start: list[int], shape: list[int]) -> NDArray[Any]:
        wanted, out = Box(start, shape), np.empty(shape, job.dtypes[name])
        unread = out.size
        for (owner, place), piece in zip(places, pieces, strict=True):
            if owner == name and (common := wanted.overlap(place)):
                if np.shape(piece) != tuple(place.shape):
                    raise ValueError(f"a chunk of the {name} is not of the shape it claims")
                out[common.slices(start)] = piece[common.slices(place.start)]
                unread -= math.prod(common.shape)
        if unread:
            raise RuntimeError(f"a task reads {wanted} of the {name}, which it was not given")
        return out

    return _run(job, task, read, plan, stage_before)


class _Chunks:
    """Finds the chunks of an array that a box lies in."""

    def __init__(self, array: da.Array) -> None:
        self.array = array
        self.edges = [[0, *itertools.accumulate(sizes)] for sizes in array.chunks]

    def pieces(self, box: Box) -> Iterator[tuple[Box, tuple[Any, ...]]]:
        """Yields each overlapping piece's box, and the Dask task that slices it out."""
        spans = (
            range(bisect.bisect_right(edges, first) - 1, bisect.bisect_left(edges, first + size))
            for edges, first, size in zip(self.edges, box.start, box.shape, strict=True)
        )
        for index in itertools.product(*spans):
            origin = [edges[i] for edges, i in zip(self.edges, index, strict=True)]
            shape = [sizes[i] for sizes, i in zip(self.array.chunks, index, strict=True)]
            if common := box.overlap(Box(origin, shape)):
                yield common, (operator.getitem, (self.array.name, *index), common.slices(origin))


class _Layer:
    """Tasks that read from the same arrays."""

    def __init__(self, job: Job, arrays: dict[str, da.Array], token: str, plan: str) -> None:
        self.job, self.plan, self.piece_name = job, plan, f"proxlens-piece-{token}"
        self.chunks = {name: _Chunks(array) for name, array in arrays.items()}
        self.lazy_reader = LazyReader(arrays)
        self.tasks: dict[Any, Any] = {}

    def add(self, key: Any, task: Any, boxes: Sequence[Any], stage_before: list[Any]) -> None:
        if not boxes:
            self.tasks[key] = (partial(_run, self.job, task, self.lazy_reader), self.plan, stage_before)
            return
        places, keys = [], []
        for (name, chunks), box in itertools.product(self.chunks.items(), boxes):
            for place, cut_out in chunks.pieces(Box(*box)):
                places.append((name, place))
                keys.append((self.piece_name, len(self.tasks)))
                self.tasks[keys[-1]] = cut_out
        self.tasks[key] = (partial(_run_on_pieces, self.job, task, places), self.plan, stage_before, *keys)


def restored(job: Job, psf: Any, arrays: dict[str, da.Array], chosen: Any = None) -> da.Array:
    """An array whose chunks are the interiors of the tiles. If none was `chosen`, a task plans."""
    read = LazyReader(arrays)
    frames = _core.tasks.stages(job.inputs(read), psf, job.options, chosen, arrays["image"].chunksize)
    if frames is None:
        return restored(job, None, arrays, make_plan(job, psf, read))
    token = tokenize(
        *arrays.values(), list(arrays), psf, job.axes, job.options, job.optics, chosen and chosen.to_json()
    )
    plan, measure, ready, solve = (
        f"proxlens-{name}-{token}" for name in ("plan", "measure", "ready", "solve")
    )

    before = _Layer(job, arrays, measure, plan)
    before.tasks[plan] = chosen or (partial(make_plan, job, psf, before.lazy_reader),)
    last_stages: list[list[Any]] = []
    for frame, stages in enumerate(frames):
        keys: list[Any] = []
        for number, stage in enumerate(stages[:-1]):
            needs, keys = keys, [(measure, frame, number, i) for i in range(len(stage))]
            for key, (task, _, boxes) in zip(keys, stage, strict=True):
                before.add(key, task, boxes, needs)
        last_stages.append(keys)
    before.tasks[ready] = (len, [plan, *itertools.chain(*last_stages)])
    prepared = Delayed(ready, HighLevelGraph.from_collections(ready, before.tasks, list(arrays.values())))

    # Unless its reads wait for the rest, a scheduler would load the whole image meanwhile.
    gated = {name: a if _is_scattered(a) else bind(a, prepared, seed=token) for name, a in arrays.items()}
    solves = _Layer(job, gated, solve, plan)
    windows = [Box(*window) for stages in frames for _, window, _ in stages[-1]]
    cuts = [dict(sorted({(w.start[i], w.shape[i]) for w in windows})) for i in range(len(job.shape))]
    numbers = [{start: i for i, start in enumerate(along)} for along in cuts]
    for stages, needs in zip(frames, last_stages, strict=True):
        for task, (start, _), boxes in stages[-1]:
            solves.add((solve, *map(operator.getitem, numbers, start)), task, boxes, needs)

    graph = HighLevelGraph.from_collections(solve, solves.tasks, [prepared, *gated.values()])
    chunks = tuple(tuple(along.values()) for along in cuts)
    return da.Array(graph, solve, chunks, meta=np.empty((0,) * len(chunks), np.float32))
