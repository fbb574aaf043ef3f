from types import ModuleType

__version__: str
opt: ModuleType
restore: ModuleType
tasks: ModuleType
