"""Arrays that are on a GPU, by DLPack."""

import sys
from contextlib import nullcontext
from typing import Any

from proxlens import _core

_CUDA, _CUDA_MANAGED = 2, 13
_LEGACY_STREAM = 1


def release_gpu_memory() -> None:
    """Free the GPU memory that finished calls have left for the next: buffers, FFT plans and weights.

    Examples
    --------
    >>> proxlens.release_gpu_memory()
    """
    _core.release_gpu_memory()


def is_on_gpu(array: Any) -> bool:
    # NumPy's `__dlpack_device__` may raise.
    if not hasattr(array, "__dlpack_device__") or type(array).__module__.startswith("numpy"):
        return False
    return array.__dlpack_device__()[0] in (_CUDA, _CUDA_MANAGED)


def _library_of(array: Any) -> Any:
    """The module that has the array's `from_dlpack`, or None. A subclass may come from another."""
    if hasattr(array, "__array_namespace__"):
        return array.__array_namespace__()
    modules = (sys.modules.get(kind.__module__.partition(".")[0]) for kind in type(array).__mro__)
    return next((module for module in modules if hasattr(module, "from_dlpack")), None)


def _own_card(array: Any) -> Any:
    """A context with the array's card current, which PyTorch's and CuPy's exports assume."""
    library = _library_of(array)
    if (name := getattr(library, "__name__", "")) == "torch":
        return library.cuda.device(array.device)
    return array.device if name == "cupy" else nullcontext()


def borrow(array: Any) -> Any:
    """A view, with no copy unless the array is in half precision.

    The producer synchronises with the legacy stream, which the library's follows.
    """
    with _own_card(array):
        if str(getattr(array, "dtype", "")).endswith("float16"):
            array = array.float() if hasattr(array, "float") else array.astype("float32")
        return _core.GpuArray.from_capsule(array.__dlpack__(stream=_LEGACY_STREAM))


class GpuResult:
    """Floats on a GPU, for any library's ``from_dlpack``."""

    def __init__(self, array: Any) -> None:
        self._array = array
        self.shape: tuple[int, ...] = array.shape

    def __dlpack_device__(self) -> tuple[int, int]:
        return _CUDA, self._array.device

    def __dlpack__(
        self,
        *,
        stream: int | None = None,
        max_version: tuple[int, int] | None = None,
        dl_device: tuple[int, int] | None = None,
        copy: bool | None = None,
    ) -> Any:
        """The samples are complete, so no stream need wait."""
        if copy or dl_device not in (None, self.__dlpack_device__()):
            raise BufferError("the result can only be shared, on its own GPU")
        return self._array.to_capsule()


def like(given: Any, result: Any) -> Any:
    """The result as an array of the input's library, if that has a `from_dlpack`."""
    library, shared = _library_of(given), GpuResult(result)
    with _own_card(given):
        return library.from_dlpack(shared) if hasattr(library, "from_dlpack") else shared
