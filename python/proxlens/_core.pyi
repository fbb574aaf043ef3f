from types import ModuleType
from typing import Any

__version__: str
GpuArray: Any
Plan: Any
calibration: ModuleType
opt: ModuleType
psf: ModuleType
restore: ModuleType
tasks: ModuleType
training: ModuleType
