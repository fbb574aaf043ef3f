from types import ModuleType

__version__: str
calibration: ModuleType
opt: ModuleType
restore: ModuleType
tasks: ModuleType
training: ModuleType
