"""Restoring off the main thread, one thing at a time."""

import threading
import weakref
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from qtpy.QtCore import QObject, Signal

import proxlens
from proxlens import _core
from proxlens._napari.job import Job


class Worker(QObject):
    """Each request cancels the one before it. Signals come on the main thread, unless it was cancelled."""

    previewed = Signal(object, object, list, list)  # the samples, their box, warnings, candidate PSFs
    restored = Signal(object, object, object)  # the result, its report, the PSF
    progressed = Signal(float)
    failed = Signal(str)
    _answered = Signal(object, object)

    def __init__(self) -> None:
        super().__init__()
        self._thread = ThreadPoolExecutor(1, "proxlens")
        self._stop = threading.Event()
        self._planning: tuple[Job, threading.Event] | None = None
        # The latest plan, if any. Qt may keep this object past Python's exit, when the plan must be gone.
        self._planned: list[tuple[Job, Any, proxlens.Plan]] = []
        self._forget = weakref.finalize(self, self._planned.clear)
        self._answered.connect(self._deliver)

    def cancel(self) -> None:
        self._stop.set()
        if self._planning:
            self._planning[1].set()
        self._planning = None

    def preview(self, job: Job, where: tuple[slice, ...]) -> None:
        # A plan that is being made outlives a move of the slider or of the view.
        if not self._planning or not self._planning[0].shares_plan_with(job):
            self.cancel()
            self._planning = job, threading.Event()
        abandoned = self._planning[1]

        def work(stop: threading.Event) -> Callable[[], None]:
            samples, plan = self._plan_for(job, abandoned)
            part = plan.preview(
                samples, where, strength=job.strength, cancelled=stop.is_set, axes=job.options["axes"]
            )
            notes = [_core.in_keywords(note) for note in plan._chosen.warnings]
            return lambda: self.previewed.emit(part, where, notes, plan._chosen.candidates)

        self._start(work)

    def run(self, job: Job) -> None:
        def work(stop: threading.Event) -> Callable[[], None]:
            def report_progress(progress: proxlens.Progress) -> None:
                fraction = progress.fraction
                self._answered.emit(stop, lambda: self.progressed.emit(fraction))

            answer = job.run(report_progress, stop.is_set)
            return lambda: self.restored.emit(*answer)

        self.cancel()
        self._start(work)

    def _plan_for(self, job: Job, abandoned: threading.Event) -> tuple[Any, proxlens.Plan]:
        if not self._planned or not self._planned[0][0].shares_plan_with(job):
            samples = job.image.load()
            self._planned[:] = [(job, samples, job.plan(samples, abandoned.is_set))]
        return self._planned[0][1:]

    def _start(self, work: Callable[[threading.Event], Callable[[], None]]) -> None:
        self._stop.set()
        stop = self._stop = threading.Event()

        def attempt() -> None:
            try:
                if not stop.is_set():
                    self._answered.emit(stop, work(stop))
            except Exception as error:  # nothing above this thread would show it
                message = str(error) or type(error).__name__
                self._answered.emit(stop, lambda: self.failed.emit(message))

        self._thread.submit(attempt)

    def _deliver(self, stop: threading.Event, announce: Callable[[], None]) -> None:
        if not stop.is_set():
            announce()
