"""Prints the tables of docs/gpu.md: what an iteration and a job ask of a GPU, counted on the host device.

Name the tables as `iterations` and `jobs`. The second takes a few minutes.
An iteration is the difference between a long and a short run of the program, so setting up is left out.
"""

import json
import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage

PROGRAM = Path(os.environ.get("PROXLENS", Path(__file__).resolve().parents[2] / "build/bin/proxlens"))
SHORT_RUN, LONG_RUN = 2, 42


@dataclass
class Iteration:
    name: str
    command: str
    shape: tuple[int, ...]
    least_arrays: float
    """Arrays that kernels must read or write between the same cuFFT calls, if all else were fused."""


GREY, COLOUR, VOLUME = (244, 244), (126, 126, 3), (32, 48, 48)
DEBLUR = "deblur --psf disk:6 --range none --solver"
DENOISE = "denoise --solver fgp"
# Pad y (2), filter a spectrum (3), compare with b (3) and filter again (3).
GRADIENT = 11
ITERATIONS = [
    # Each of the two terms reads M x and updates its state, then the spectra are solved; b is read too.
    Iteration("ADMM, TV", f"{DEBLUR} admm", GREY, 5 + 6 + 5),
    # The gradient and y are read, and x is written; FISTA also reads x and writes y; TV reads and writes p.
    Iteration("ISTA, Haar", f"{DEBLUR} ista --prior wavelet", GREY, GRADIENT + 3),
    Iteration("FISTA, Haar", f"{DEBLUR} fista --prior wavelet", GREY, GRADIENT + 5),
    Iteration("FISTA, TV, 5 inner iterations", f"{DEBLUR} fista --inner 5", GREY, GRADIENT + 5 + 4),
    Iteration("MFISTA, TV, 5 inner iterations", f"{DEBLUR} mfista --inner 5", GREY, GRADIENT + 5 + 4),
    # A launch of five iterations reads b, and reads and writes p and the p before.
    # That of a single iteration writes only p.
    Iteration("FGP, grey", DENOISE, GREY, (1 + 4 * 2) / 5),
    Iteration("FGP, colour", DENOISE, COLOUR, (1 + 4 * 2) / 5),
    Iteration("FGP, volume", DENOISE, VOLUME, 1 + 3 * 3),
]


def counted(words: list[str], folder: Path, traffic: bool = False) -> dict[str, int]:
    counts = folder / "counts.json"
    environment = os.environ | {
        "PROXLENS_HOST_DEVICE_COUNTS": str(counts),
        "PROXLENS_HOST_DEVICE_TRAFFIC": str(int(traffic)),
    }
    done = subprocess.run(
        [str(PROGRAM), *words, "--backend", "cuda-host"], env=environment, capture_output=True, text=True
    )
    if done.returncode:
        raise SystemExit(done.stderr)
    return dict(json.loads(counts.read_text()))


def count(iteration: Iteration, folder: Path) -> dict[str, float]:
    image = folder / "in.npy"
    np.save(image, np.random.default_rng(0).random(iteration.shape, dtype=np.float32))

    def run(iterations: int) -> dict[str, int]:
        flags = f"{iteration.command} --lambda 0.05 --tolerance 0 --iterations {iterations}"
        return counted([*flags.split(), str(image), "-o", str(folder / "out.npy")], folder, traffic=True)

    short, long = run(SHORT_RUN), run(LONG_RUN)
    return {key: (long[key] - short[key]) / (LONG_RUN - SHORT_RUN) for key in long}


# Each job is a command, the shape of its 8-bit input, and its output's type.
JOBS = {
    "deblur, PNG to PNG": ("deblur --psf disk:3", (768, 768, 3), "png"),
    "denoise, PNG to PNG": ("denoise", (768, 768, 3), "png"),
    "`--psf auto`": ("deblur --psf auto", (512, 512, 3), "png"),
    "Poisson stack": ("deblur --psf gaussian:1.5,z=2 --noise-model poisson", (32, 96, 96), "npy"),
}


def print_jobs() -> None:
    print("| Job | Samples | To the GPU | Back | Kernels | Waits | Allocations | FFT plans |")
    print("| --- | ---: | ---: | ---: | ---: | ---: | ---: | ---: |")
    for job, (command, shape, kind) in JOBS.items():
        with tempfile.TemporaryDirectory() as name:
            folder, random = Path(name), np.random.default_rng(0)
            patches = random.uniform(40, 200, (shape[0] // 8, shape[1] // 8, shape[2]))
            scene = ndimage.gaussian_filter(
                patches.repeat(8, 0).repeat(8, 1), (2, 2, 0 if kind == "png" else 2)
            )
            image = folder / f"in.{kind}"
            samples = random.normal(scene, 3).round().astype(np.uint8)
            np.save(image, samples) if kind == "npy" else Image.fromarray(samples).save(image)
            counts = counted([*command.split(), str(image), "-o", str(folder / f"out.{kind}")], folder)
        copies = [f"{counts[way] / (4 * samples.size):.2f}" for way in ("uploaded", "downloaded")]
        others = [f"{counts[key]:,}" for key in ("launches", "waits", "allocations", "fft_plans")]
        print(f"| {' | '.join([job, f'{samples.size:,}', *copies, *others])} |", flush=True)


def print_iterations() -> None:
    print("| Iteration | Kernels | cuFFT calls | Waits | Kernels' bytes | Least | cuFFT's bytes |")
    print("| --- | ---: | ---: | ---: | ---: | ---: | ---: |")
    with tempfile.TemporaryDirectory() as folder:
        for iteration in ITERATIONS:
            each, samples = count(iteration, Path(folder)), np.prod(iteration.shape)
            print(
                f"| {iteration.name} | {each['launches']:g} | {each['library_calls']:g} | {each['waits']:g} "
                f"| {each['kernel_bytes'] / samples:.0f} | {4 * iteration.least_arrays:.0f} "
                f"| {each['library_bytes'] / samples:.0f} |"
            )


if __name__ == "__main__":
    for table in sys.argv[1:]:
        {"iterations": print_iterations, "jobs": print_jobs}[table]()
