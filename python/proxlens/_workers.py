"""A thread-local cache of contexts for a scheduler's workers."""

import itertools
import os
import sys
import threading
from typing import Any

from proxlens import _core

_cached = threading.local()
_threads = itertools.count()


def _worker_number() -> int:
    """The worker's index if the cluster numbers its workers, or else the process id."""
    try:
        name = sys.modules["distributed"].get_worker().name
    except (KeyError, ValueError):
        name = None
    return name if isinstance(name, int) else os.getpid()


def context_for(machine: dict[str, Any]) -> Any:
    """This thread's context. Unless a `device` is named, GPUs are assigned round-robin."""
    if not hasattr(_cached, "turn"):
        _cached.turn, _cached.machine = _worker_number() + next(_threads), None
    if _cached.machine != machine:
        # dask-cuda shows each worker its own card first.
        turn = {"device": 0 if "dask_cuda" in sys.modules else _cached.turn}
        _cached.context = _core.restore.Context(turn | machine, round_robin="device" not in machine)
        _cached.machine = machine
    return _cached.context
