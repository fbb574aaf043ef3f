"""Prints the tables of docs/gpu.md: what an iteration and a job ask of a GPU, counted on the host device.

Name the tables as `iterations` and `jobs`. The second takes many minutes.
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

PROGRAM = Path(os.environ.get("PROXLENS", Path(__file__).resolve().parents[2] / "build/bin/proxlens"))
SHORT_RUN, LONG_RUN = 2, 42


@dataclass
class Iteration:
    name: str
    command: str
    shape: tuple[int, ...]
    least_arrays: float
    """Arrays that kernels must read or write between the same cuFFT calls, if all else were fused."""


GREY, COLOUR, VOLUME = (254, 254), (126, 126, 3), (32, 48, 48)
DEBLUR = "deblur --psf gaussian:0.7,size=3 --range none --solver"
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


def count(iteration: Iteration, folder: Path) -> dict[str, float]:
    image, counts = folder / "in.npy", folder / "counts.json"
    np.save(image, np.random.default_rng(0).random(iteration.shape, dtype=np.float32))

    def run(iterations: int) -> dict[str, int]:
        flags = f"--backend cuda-host --lambda 0.05 --tolerance 0 --iterations {iterations}"
        words = [*iteration.command.split(), *flags.split(), str(image), "-o", str(folder / "out.npy")]
        environment = os.environ | {
            "PROXLENS_HOST_DEVICE_COUNTS": str(counts),
            "PROXLENS_HOST_DEVICE_TRAFFIC": "1",
        }
        done = subprocess.run([str(PROGRAM), *words], env=environment, capture_output=True, text=True)
        if done.returncode:
            raise SystemExit(done.stderr)
        return dict(json.loads(counts.read_text()))

    short, long = run(SHORT_RUN), run(LONG_RUN)
    return {key: (long[key] - short[key]) / (LONG_RUN - SHORT_RUN) for key in long}


# Each job of jobs.cpp, with a side that is large beside what planning copies.
JOBS = {"photograph": 768, "resident": 1024, "blind": 1024, "stack": 896, "frame": 256, "frames": 256}


def print_jobs() -> None:
    print("| Job | Samples | To the GPU | Back | Kernels | Waits | Allocations | FFT plans |")
    print("| --- | ---: | ---: | ---: | ---: | ---: | ---: | ---: |")
    for job, side in JOBS.items():
        with tempfile.NamedTemporaryFile("r") as file:
            words = [str(PROGRAM.with_name("gpu_jobs")), "cuda-host", str(side), job]
            environment = os.environ | {"PROXLENS_HOST_DEVICE_COUNTS": file.name}
            samples = int(
                subprocess.check_output(words, env=environment, text=True).splitlines()[1].split()[2]
            )
            counts = json.load(file)
        # The test itself puts such an image there, and fetches its result.
        copies = [
            f"{counts[way] / (4 * samples) - (job == 'resident'):.2f}" for way in ("uploaded", "downloaded")
        ]
        others = [f"{counts[key]:,}" for key in ("launches", "waits", "allocations", "fft_plans")]
        print(f"| {' | '.join([job, f'{samples:,}', *copies, *others])} |", flush=True)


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
