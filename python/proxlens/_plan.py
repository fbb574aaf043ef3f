"""Plans: a restoration's parameters, estimated once and reused."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Literal, overload

from numpy.typing import ArrayLike

from proxlens import _core
from proxlens._call import Call, warn
from proxlens._options import Image, Kept, PlanOptions, RestoreOptions
from proxlens._report import Report

if TYPE_CHECKING:
    from typing_extensions import Unpack


class Plan:
    """The PSF, the noise, the prior, lambda and the stopping rule, as `proxlens.plan` chose them.

    It pickles, and keeps its back end from one call to the next: on a GPU, with its buffers and FFT plans.
    Several threads may use one at once.
    """

    def __init__(self, chosen: Any) -> None:
        """Private: use `proxlens.plan` or `Plan.from_json`."""
        self._chosen = chosen
        self._lock = threading.Lock()
        self._cached: tuple[Any, Any] | None = None

    @classmethod
    def from_json(cls, text: str) -> Plan:
        """From what `to_json` or the command's ``--save-plan`` wrote."""
        return cls(_core.Plan.from_json(text))

    def to_json(self) -> str:
        return str(self._chosen.to_json())

    def __reduce__(self) -> tuple[Any, ...]:
        return Plan.from_json, (self.to_json(),)

    @property
    def psf(self) -> Image | None:
        """The PSF, with four axes if it is a grid; or None if the plan only denoises."""
        samples: Image | None = self._chosen.psf
        return samples

    @overload
    def restore(
        self, image: Kept, *, full_output: Literal[False] = False, **options: Unpack[RestoreOptions]
    ) -> Kept: ...
    @overload
    def restore(
        self, image: Kept, *, full_output: Literal[True], **options: Unpack[RestoreOptions]
    ) -> tuple[Kept, Report]: ...
    @overload
    def restore(
        self, image: ArrayLike, *, full_output: Literal[False] = False, **options: Unpack[RestoreOptions]
    ) -> Image: ...
    @overload
    def restore(
        self, image: ArrayLike, *, full_output: Literal[True], **options: Unpack[RestoreOptions]
    ) -> tuple[Image, Report]: ...
    def restore(self, image: Any, *, full_output: bool = False, **options: Unpack[RestoreOptions]) -> Any:
        """Restore an image of any size that is of the plan's kind, choosing nothing.

        It takes the keywords of `proxlens.deblur`. Give `mask` and the other arrays again. One that the plan
        has decided may only repeat its value.
        """
        call = Call(image, None, options, self._chosen)
        with self._context_for(call) as context:
            return call.restore(context, full_output)

    def preview(self, image: ArrayLike, where: tuple[slice, ...], **options: Unpack[PlanOptions]) -> Image:
        """Nearly ``restore(image)[where]``, in about the time that so small an image would take.

        `where` has a slice for each of the first axes, and takes all channels. Unlike `restore`, this takes
        any `strength`.
        """
        strength = options.pop("strength", None)
        if strength is not None and not 0 <= strength < math.inf:
            raise ValueError("strength must be 0 or more")
        call = Call(image, None, options, self._chosen)
        with self._context_for(call) as context:
            inputs = call.inputs(context)
            box = _box(where, call.image.shape, self._chosen.axes_for(inputs, call.values))
            strength = self._chosen.strength if strength is None else strength
            part: Image = self._chosen.preview(context, inputs, call.values, *box, strength, call.cancelled)
            return part

    @contextmanager
    def _context_for(self, call: Call) -> Iterator[Any]:
        """The cached context, unless another thread holds it or the call needs another back end."""
        with self._lock:
            kept, self._cached = self._cached, None
        context = kept[1] if kept and kept[0] == call.machine() else call.new_context()
        yield context
        self._cached = call.machine(), context


def _box(where: tuple[slice, ...], shape: tuple[int, ...], axes: str) -> tuple[list[int], list[int]]:
    are_slices = isinstance(where, tuple) and all(isinstance(part, slice) for part in where)
    if not are_slices or len(where) > len(shape):
        raise ValueError("where must be a tuple of slices, such as numpy.s_[100:300, 200:400]")
    spans = [range(n)[part] for n, part in zip(shape, where + (slice(None),) * len(shape), strict=False)]
    if not all(spans) or any(span.step != 1 for span in spans):
        raise ValueError("where must hold some samples, and skip none")
    channels = axes.find("s" if "s" in axes else "c")  # a pixel's own samples, if the image has both
    if channels >= 0 and len(spans[channels]) < shape[channels]:
        raise ValueError("where must take all channels")
    return [span.start for span in spans], [len(span) for span in spans]


def plan(image: Any, psf: ArrayLike | str | None = None, **options: Unpack[PlanOptions]) -> Plan:
    """Choose all that `proxlens.deblur` would for this image; or with no `psf`, `proxlens.denoise`.

    Raises
    ------
    ValueError
        If an array or an option is unusable, or `cancelled` returns True.

    Examples
    --------
    >>> frames = np.random.default_rng(0).random((3, 64, 48))
    >>> plan = proxlens.plan(frames[0], "gaussian:1.5")
    >>> [plan.restore(frame).shape for frame in frames]
    [(64, 48), (64, 48), (64, 48)]
    """
    call = Call(image, psf, options)
    context = call.new_context()
    made = Plan(_core.Plan.make(context, call.inputs(context), call.psf, call.values, call.cancelled))
    made._cached = call.machine(), context
    warn(made._chosen.warnings, stacklevel=2)
    return made
