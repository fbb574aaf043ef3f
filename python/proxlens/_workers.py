"""What each of a scheduler's threads keeps from one task to the next."""

import itertools
import os
import sys
import threading
from typing import Any

from proxlens import _arguments

_kept = threading.local()
_threads = itertools.count()


def _worker_number() -> int:
    """A machine's workers have numbers in a row, if their cluster names them so; else the process's."""
    try:
        name = sys.modules["distributed"].get_worker().name
    except (KeyError, ValueError):
        name = None
    return name if isinstance(name, int) else os.getpid()


def context_for(machine: dict[str, Any]) -> Any:
    """Unless a `device` is named, workers and their threads take the GPUs in turn."""
    if not hasattr(_kept, "turn"):
        _kept.turn, _kept.machine = _worker_number() + next(_threads), None
    if _kept.machine != machine:
        turn = {"device": _kept.turn}
        _kept.context = _arguments.native.Context(turn | machine, counts_round="device" not in machine)
        _kept.machine = machine
    return _kept.context
