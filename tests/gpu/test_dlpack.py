"""Arrays that are on the GPU, from Python, on the host device."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

SIDE = 160
# The host device writes its counts as the process ends.
SCRIPT = f"""
import numpy as np, proxlens
from proxlens import _core, _gpu

class Foreign(_gpu.GpuResult):
    def __dlpack__(self, *, stream):
        assert stream == 1
        return super().__dlpack__()

def from_dlpack(shared):
    return Foreign(_core.GpuArray.from_capsule(shared.__dlpack__(stream=7)))

context = _core.restore.Context({{"backend": "cuda-host"}}, True)
image = np.random.default_rng(0).random(({SIDE}, {SIDE}), dtype=np.float32)
image[20:30, 40:45] = np.nan
plan = proxlens.plan(image, "disk:2", prior="tv", iterations=4, backend="cpu")
result = plan.restore(Foreign(_core.GpuArray.from_host(image, context)), backend="cuda-host")
assert type(result) is Foreign and result.__dlpack_device__() == (2, 0)
np.testing.assert_allclose(_gpu.borrow(result).to_host(context), plan.restore(image), atol=1e-4)
"""


@pytest.fixture
def counted(program, tmp_path):
    modules = program.parents[1] / "lib/proxlens"
    if not (modules / "proxlens-cuda-host.so").exists():
        pytest.skip("built without the host device")
    counts = tmp_path / "counts.json"
    environment = {
        "PYTHONPATH": str(Path(__file__).parents[2] / "build/python"),
        "PROXLENS_MODULE_PATH": str(modules),
        "PROXLENS_HOST_DEVICE_COUNTS": str(counts),
    }

    def run(script, *arguments):
        subprocess.run([sys.executable, "-c", script, *arguments], env=os.environ | environment, check=True)
        return json.loads(counts.read_text())

    return run


@pytest.mark.release_only
def test_an_array_goes_through_with_no_copy_to_the_host(counted):
    # The script itself puts the image there, and fetches the result. The rest is sums.
    assert 0 <= counted(SCRIPT)["downloaded"] - 4 * SIDE**2 < 10_000


AGAIN = """
import sys, numpy as np, proxlens
image = np.random.default_rng(0).integers(0, 255, (40, 40), np.uint8)
for step in sys.argv[1]:
    proxlens.deblur(image, "disk:2", backend="cuda-host") if step == "d" else proxlens.release_gpu_memory()
"""


@pytest.mark.release_only
def test_a_second_call_allocates_and_plans_nothing_until_memory_is_released(counted):
    one, two, released = (counted(AGAIN, steps) for steps in ("d", "dd", "drd"))
    for key in ("allocations", "fft_plans"):
        assert two[key] == one[key] > 0 and released[key] == 2 * one[key]
