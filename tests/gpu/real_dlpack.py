"""Restores PyTorch's and CuPy's arrays on a real GPU. Exits 77 if neither is installed."""

import importlib.util
import sys

import numpy as np
import proxlens


def through_torch(image, restore):
    import torch

    class Picture(torch.Tensor):
        pass

    # On a stream that is still busy, which the library must follow.
    with torch.cuda.stream(torch.cuda.Stream()):
        sent = torch.from_numpy(image).cuda()
        torch.cuda._sleep(50_000_000)
        result = restore(sent.mT.contiguous().mT.as_subclass(Picture))
    assert type(result) is torch.Tensor and result.is_cuda
    return result.cpu().numpy()


def through_cupy(image, restore):
    import cupy

    result = restore(cupy.asarray(image))
    assert isinstance(result, cupy.ndarray)
    return result.get()


ways = {"torch": through_torch, "cupy": through_cupy}
installed = [name for name in ways if importlib.util.find_spec(name)]
image = np.random.default_rng(0).random((512, 512), dtype=np.float32)
image[100:110, 200:230] = np.nan
plan = proxlens.plan(image, "disk:2", prior="tv", iterations=10, backend="cpu")
for name in installed:
    for given in (image, image.astype(np.float16)):
        np.testing.assert_allclose(
            ways[name](given, plan.restore), plan.restore(given, backend="cpu"), atol=1e-3
        )
    proxlens.release_gpu_memory()
    print(f"{name}: its arrays came back on the GPU, and agree with the CPU", flush=True)
sys.exit(0 if installed else 77)
