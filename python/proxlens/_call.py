"""One call's image, PSF and keywords, as the extension takes them."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from proxlens import _arguments, _core, _gpu, _labelled, _masks
from proxlens._report import Callback, Progress, Report

_MACHINE = ("backend", "device", "threads", "memory")


def machine_of(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: values[name] for name in _MACHINE if name in values}


def warn(notes: Sequence[str], stacklevel: int) -> list[str]:
    """`stacklevel` is counted from the caller."""
    messages = [_core.in_keywords(note) for note in notes]
    for note in messages:
        warnings.warn(note, stacklevel=stacklevel + 1)
    return messages


class Call:
    def __init__(self, image: Any, psf: Any, keywords: Mapping[str, Any], plan: Any = None) -> None:
        self.given, self.plan = image, plan
        samples, options = _labelled.unwrap(image, dict(keywords))
        # Only `compute` keeps the masks of a Dask array's chunks.
        samples = samples.compute() if _masks.is_lazy(samples) else samples
        self.samples, missing = _masks.split(samples, _labelled.no_data_values(image))
        channel_axis = options.pop("channel_axis", "auto")
        self.callback: Callback | None = options.pop("callback", None)
        self.cancelled: Callable[[], bool] | None = options.pop("cancelled", None)
        self.on_gpu = _gpu.is_on_gpu(self.samples)
        self._backend = options.get("backend")
        self.image = _gpu.borrow(self.samples) if self.on_gpu else _arguments.samples("image", self.samples)
        if self.on_gpu:
            if (device := options.get("device")) not in (None, self.image.device):
                raise ValueError(f"device is {device}, but the image is on GPU {self.image.device}")
            options["device"] = self.image.device
        options = {key: self._on_host(value) for key, value in options.items()}
        planes = _arguments.pop_planes(options)
        self.values = _arguments.option_values(options, self.image.ndim, channel_axis)
        self.psf = _arguments.psf_argument(self._on_host(psf), self.image.ndim, channel_axis, self.values)
        self.arrays = {"image": self.image} | self._arrays_of(planes, missing)
        if optics := _labelled.optics_of(image):
            self.arrays["optics"] = optics

    def machine(self) -> tuple[dict[str, Any], bool]:
        """The arguments of a context's constructor."""
        return machine_of(self.values), self.on_gpu

    def new_context(self) -> Any:
        return _core.restore.Context(*self.machine())

    def inputs(self, context: Any) -> Any:
        return _core.tasks.Inputs(arrays=self.arrays, axes=self.values.get("axes", ""), context=context)

    def restore(self, context: Any, full_output: bool) -> Any:
        """Runs the restoration. Warnings are attributed to the caller's caller."""

        def proceed(*progress: Any) -> bool:
            answer = self.callback(Progress(*progress)) if self.callback else None
            return answer is None or bool(answer)

        result, report = _core.restore.restore(
            context=context,
            arrays=self.arrays,
            psf=self.psf,
            options=self.values,
            plan=self.plan,
            callback=None if self.callback is None else proceed,
            cancelled=self.cancelled,
            wants_objective=bool(full_output),
        )
        report["warnings"] = warn(report["warnings"], stacklevel=3)
        result = _labelled.like(self.given, _gpu.like(self.samples, result) if self.on_gpu else result)
        return (result, Report(report)) if full_output else result

    def _on_host(self, value: Any) -> Any:
        if not _gpu.is_on_gpu(value):
            return value
        array = _gpu.borrow(value)
        backend = self._backend if self.on_gpu and self._backend else "auto"
        return array.to_host(_core.restore.Context({"backend": backend, "device": array.device}, True))

    def _axes(self) -> str:
        blank = _arguments.placeholder(self.image.shape, np.float32)
        return str(_core.restore.axes(image=blank, options=self.values, psf=self.psf, plan=self.plan))

    def _has_alpha(self) -> bool:
        inputs = _core.tasks.Inputs({"image": self.image}, self._axes(), context=self.new_context())
        return bool(_core.restore.has_alpha(inputs))

    def _arrays_of(self, planes: dict[str, Any], missing: Any) -> dict[str, Any]:
        """The auxiliary arrays, with the image's own mask merged in and any alpha channel dropped."""
        arrays = {name: np.asarray(plane) for name, plane in planes.items()}
        if missing is not None:
            missing = np.asarray(self._on_host(missing))
            if "mask" in arrays:
                given = _arguments.broadcast_plane("mask", arrays["mask"] != 0, missing.shape, self._axes())
                missing = missing | given
            arrays["mask"] = missing
        of_four = [name for name, a in arrays.items() if a.shape == self.image.shape and a.shape[-1] == 4]
        if of_four and self._has_alpha():
            arrays |= {name: arrays[name][..., :3] for name in of_four}
        return {
            name: _arguments.samples(name, a.view(np.uint8) if a.dtype == bool else a)
            for name, a in arrays.items()
        }
