"""Run by an environment's Python that has the `cuda` extra: NVIDIA's libraries must be that one's own."""

import ctypes
import sys
from pathlib import Path

import proxlens

module = Path(proxlens.__file__).parent / "lib/proxlens/proxlens-cuda.so"
assert ctypes.CDLL(str(module)).proxlens_open_backend
mapped = {Path(line.split()[-1]) for line in Path("/proc/self/maps").read_text().splitlines()}
loaded = {path.name.split(".")[0]: path for path in mapped if path.name.startswith("libcu")}
assert set(loaded) == {"libcudart"}, loaded
assert all(path.is_relative_to(Path(sys.prefix).resolve()) for path in loaded.values()), loaded
# These are loaded later, from the same folder.
assert ctypes.CDLL(str(loaded["libcudart"].with_name("libcufft.so.12"))).cufftCreate
assert ctypes.CDLL(str(loaded["libcudart"].with_name("libcublas.so.13"))).cublasSgemv_v2_64
print("  The CUDA module loads, with NVIDIA's wheels alone")
