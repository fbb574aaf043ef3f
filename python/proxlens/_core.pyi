from typing import Any

__version__: str
GpuArray: Any
Plan: Any
calibration: Any
opt: Any
psf: Any
restore: Any
tasks: Any
training: Any

def in_keywords(message: str) -> str: ...
def microns_in(unit: str) -> float: ...
def optics_of(ome_xml: str) -> list[dict[str, Any]]: ...
def release_gpu_memory() -> None: ...
