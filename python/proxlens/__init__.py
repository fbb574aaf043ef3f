"""Image deconvolution and denoising."""

import importlib
from types import ModuleType

from proxlens import opt, psf
from proxlens._core import __version__
from proxlens._gpu import release_gpu_memory
from proxlens._opening import open
from proxlens._plan import Plan, plan
from proxlens._report import Progress, Report
from proxlens._restore import deblur, denoise
from proxlens._saving import save

__all__ = [
    "Plan",
    "Progress",
    "Report",
    "__version__",
    "deblur",
    "denoise",
    "open",
    "opt",
    "plan",
    "psf",
    "release_gpu_memory",
    "save",
]


def __getattr__(name: str) -> ModuleType:
    # Dask is optional and slow to import, so `proxlens.dask` loads when it is first named.
    if name == "dask":
        return importlib.import_module("proxlens.dask")
    raise AttributeError(f"module 'proxlens' has no attribute {name!r}")
