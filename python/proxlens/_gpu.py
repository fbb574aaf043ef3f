"""Arrays that are on a GPU, by DLPack."""

import sys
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


def borrow(array: Any) -> Any:
    """A zero-copy view. The producer synchronises with the legacy stream, which the library's follows."""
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
    if hasattr(given, "__array_namespace__"):
        library = given.__array_namespace__()
    else:
        library = sys.modules.get(type(given).__module__.partition(".")[0])
    shared = GpuResult(result)
    return library.from_dlpack(shared) if hasattr(library, "from_dlpack") else shared
