"""Prints the table of docs/gpu.md: what one step of each solver asks of a GPU, counted on the host device.

Each row is the difference between a long and a short run of the program, so setting up is left out.
"""

import json
import os
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

PROGRAM = Path(os.environ.get("PROXLENS", Path(__file__).resolve().parents[2] / "build/bin/proxlens"))
SHORT_RUN, LONG_RUN = 2, 42


@dataclass
class Step:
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
STEPS = [
    # Each of the two terms reads M x and updates its state, then the spectra are solved; b is read too.
    Step("ADMM, TV", f"{DEBLUR} admm", GREY, 5 + 6 + 5),
    # The gradient and y are read, and x is written; FISTA also reads x and writes y; TV reads and writes p.
    Step("ISTA, Haar", f"{DEBLUR} ista --prior wavelet", GREY, GRADIENT + 3),
    Step("FISTA, Haar", f"{DEBLUR} fista --prior wavelet", GREY, GRADIENT + 5),
    Step("FISTA, TV, 5 inner steps", f"{DEBLUR} fista --inner 5", GREY, GRADIENT + 5 + 4),
    Step("MFISTA, TV, 5 inner steps", f"{DEBLUR} mfista --inner 5", GREY, GRADIENT + 5 + 4),
    # A launch of five steps reads b, and reads and writes p and the p before. One of one step writes only p.
    Step("FGP, grey", DENOISE, GREY, (1 + 4 * 2) / 5),
    Step("FGP, colour", DENOISE, COLOUR, (1 + 4 * 2) / 5),
    Step("FGP, volume", DENOISE, VOLUME, 1 + 3 * 3),
]


def count(step: Step, folder: Path) -> dict[str, float]:
    image, counts = folder / "in.npy", folder / "counts.json"
    np.save(image, np.random.default_rng(0).random(step.shape, dtype=np.float32))

    def run(iterations: int) -> dict[str, int]:
        flags = f"--backend cuda-host --lambda 0.05 --tolerance 0 --iterations {iterations}"
        words = [*step.command.split(), *flags.split(), str(image), "-o", str(folder / "out.npy")]
        environment = os.environ | {"PROXLENS_HOST_DEVICE_COUNTS": str(counts)}
        done = subprocess.run([str(PROGRAM), *words], env=environment, capture_output=True, text=True)
        if done.returncode:
            raise SystemExit(done.stderr)
        return dict(json.loads(counts.read_text()))

    short, long = run(SHORT_RUN), run(LONG_RUN)
    return {key: (long[key] - short[key]) / (LONG_RUN - SHORT_RUN) for key in long}


def main() -> None:
    print("| Step | Kernels | cuFFT calls | Waits | Kernels' bytes | Least | cuFFT's bytes |")
    print("| --- | ---: | ---: | ---: | ---: | ---: | ---: |")
    with tempfile.TemporaryDirectory() as folder:
        for step in STEPS:
            each, samples = count(step, Path(folder)), np.prod(step.shape)
            print(
                f"| {step.name} | {each['launches']:g} | {each['library_calls']:g} | {each['waits']:g} "
                f"| {each['kernel_bytes'] / samples:.0f} | {4 * step.least_arrays:.0f} "
                f"| {each['library_bytes'] / samples:.0f} |"
            )


if __name__ == "__main__":
    main()
