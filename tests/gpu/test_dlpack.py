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
plan = proxlens.plan(image, "disk:2", prior="tv", iterations=4, backend="cpu")
result = plan.restore(Foreign(_core.GpuArray.from_host(image, context)), backend="cuda-host")
assert type(result) is Foreign and result.__dlpack_device__() == (2, 0)
np.testing.assert_allclose(_gpu.borrow(result).to_host(context), plan.restore(image), atol=1e-4)
"""


@pytest.mark.release_only
def test_an_array_goes_through_with_no_copy_to_the_host(program, tmp_path):
    modules = program.parents[1] / "lib/proxlens"
    if not (modules / "proxlens-cuda-host.so").exists():
        pytest.skip("built without the host device")
    counts = tmp_path / "counts.json"
    environment = {
        "PYTHONPATH": str(Path(__file__).parents[2] / "build/python"),
        "PROXLENS_MODULE_PATH": str(modules),
        "PROXLENS_HOST_DEVICE_COUNTS": str(counts),
    }
    subprocess.run([sys.executable, "-c", SCRIPT], env=os.environ | environment, check=True)
    # The script itself puts the image there, and fetches the result. The check fetches 6 sums for 64 pixels.
    assert 1 <= json.loads(counts.read_text())["downloaded"] / (4 * SIDE**2) < 1.05 + 2 * 6 / 64
