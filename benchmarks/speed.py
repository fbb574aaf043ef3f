"""Makes the tables of docs/performance.md: proxlens beside its peers, timed in the same run."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import json
import re
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pyfftw
import pylops
from common import PROGRAM, SCRATCH, blur_valid, publish, run, saved, table
from equal_quality import equal_quality
from PIL import Image
from skimage import data, io, restoration
from timing import OUT, PSF, PSF_FILE, job, photograph, sample, seconds

CPU = Path("/proc/cpuinfo").read_text()
SETS = ["AVX-512", "AVX2"] if "avx512bw" in CPU else ["AVX2"] if "avx2" in CPU else [""]
HOT_PASSES = ["dual-10-steps", "haar-shrink", "descend-direct", "blur-fft", "descend-fft"]
HOT_PASSES += ["split-data", "split-priors", "split-solve", "network"]


def iteration_seconds(source: Path, flags: str, iterations: int, simd: str = "") -> float:
    few, many = (
        job(source, f"{flags} --threads 1 --tolerance 0 --iterations {n}", simd) for n in (8, 8 + iterations)
    )
    return (many - few) / iterations


def default_job(side: int, simd: str = "", threads: int = 2, prior: str = "auto") -> float:
    return job(sample(side), f"--psf {PSF_FILE} --threads {threads} --prior {prior}", simd)


@cache
def bench(simd: str) -> dict[str, dict[str, Any]]:
    flags = f"--no-reference --backend cpu --threads 1 --sizes 2048 --only copy,{','.join(HOT_PASSES)}"
    run("bench", *flags.split(), "--json", path := SCRATCH / "bench.json", PROXLENS_SIMD=simd)
    return {result["name"]: result for result in json.loads(path.read_text())["results"]}


def chambolle_iteration(side: int) -> float:
    return (
        seconds(lambda: restoration.denoise_tv_chambolle(photograph(side)[0], 0.1, eps=0, max_num_iter=20))
        / 20
    )


def pylops_iteration() -> float:
    b, gaussian = photograph(512)[0], np.exp(-(np.arange(-4, 5, dtype=np.float32) ** 2) / 32)
    blur = pylops.signalprocessing.Convolve2D(
        b.shape, np.outer(gaussian, gaussian) / gaussian.sum() ** 2, (4, 4), dtype="float32"
    )
    haar = pylops.signalprocessing.DWT2D(b.shape, wavelet="haar", level=3, dtype="float32")
    fista = partial(pylops.optimization.sparsity.fista, niter=20, eps=1e-4, alpha=1.0, tol=0)
    return seconds(lambda: fista(blur @ haar.H, b.ravel())) / 20


def fftw_round_trip(side: int) -> float:
    real, spectrum = (
        pyfftw.zeros_aligned((side, side), "float32"),
        pyfftw.zeros_aligned((side, side // 2 + 1), "complex64"),
    )
    forward = pyfftw.FFTW(real, spectrum, axes=(0, 1))
    inverse = pyfftw.FFTW(spectrum, real, axes=(0, 1), direction="FFTW_BACKWARD")
    return seconds(lambda: (forward.execute(), inverse.execute()), 10)


def ratios() -> Iterator[list[str]]:
    def row(work: str, peer: str, theirs: float, ours: Callable[[str], float], side: int) -> list[str]:
        times, unit = [ours(simd) for simd in SETS], 1e9 / side**2
        return [
            work,
            f"{peer}: {theirs * unit:.1f}",
            *(f"{t * unit:.2f} (**{theirs / t:.1f}×**)" for t in times),
        ]

    for side, iterations in ((512, 2000), (2048, 200)):
        fgp = partial(iteration_seconds, sample(side), "--solver fgp --lambda 0.1", iterations)
        yield row(
            f"an FGP iteration, {side}²",
            "scikit-image's Chambolle iteration",
            chambolle_iteration(side),
            fgp,
            side,
        )
    haar = "--psf gaussian:4,size=9 --prior wavelet --lambda 1e-4 --solver fista --boundary reflect"
    yield row(
        "a Haar FISTA iteration, 512²",
        "PyLops's",
        pylops_iteration(),
        partial(iteration_seconds, sample(512), haar, 500),
        512,
    )
    lucy = seconds(lambda: restoration.richardson_lucy(photograph(2048)[0], PSF, 5)) / 5
    mfista = partial(
        iteration_seconds, sample(2048), f"--psf {PSF_FILE} --solver mfista --inner 5 --lambda 1e-3", 16
    )
    yield row(
        "an MFISTA iteration with 5 FGP iterations, 2048²",
        "scikit-image's Richardson-Lucy iteration",
        lucy,
        mfista,
        2048,
    )
    yield row(
        "an FFT convolution, 2048²",
        "FFTW there and back, planned, with no product",
        fftw_round_trip(2048),
        lambda simd: bench(simd)["blur-fft"]["seconds"],
        2048,
    )
    yield row(
        "a default deblur, 2048², two threads",
        "scikit-image's default Richardson-Lucy",
        50 * lucy,
        partial(default_job, 2048),
        2048,
    )
    yield row(
        "the same with `--prior tv`", "the same", 50 * lucy, partial(default_job, 2048, prior="tv"), 2048
    )

    io.imsave(small := SCRATCH / "small.png", np.round(255 * photograph(256)[0]).astype(np.uint8))
    script = (
        "import sys, numpy; from skimage import io, restoration; image, psf, out = sys.argv[1:];"
        "found = restoration.richardson_lucy(io.imread(image) / 255, numpy.load(psf));"
        "io.imsave(out, (255 * found).astype('u1'))"
    )
    out = SCRATCH / "out.png"
    theirs = seconds(lambda: subprocess.run([sys.executable, "-c", script, small, PSF_FILE, out], check=True))
    yield row(
        "a 256² PNG, start to exit",
        "a scikit-image script",
        theirs,
        partial(job, small, f"--psf {PSF_FILE}", out=out),
        256,
    )


def peak_bytes(source: Path) -> int:
    """A child's peak starts at its parent's, so a small parent launches it."""
    launcher = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    words = [sys.executable, "-S", "-c", launcher, PROGRAM, "deblur", source, "--psf", PSF_FILE, "-o", OUT]
    return 1024 * int(subprocess.run(words, check=True, capture_output=True).stdout)


def scaling() -> Iterator[list[str]]:
    def per_pixel(side: int) -> float:
        return default_job(side) / side**2

    yield ["speed-up from the second core, 2048²", f"{default_job(2048, threads=1) / default_job(2048):.2f}×"]
    yield ["cost a pixel at 4100² over that at 1296²", f"{per_pixel(4100) / per_pixel(1296):.2f}×"]
    yield ["cost a pixel at 2053², a prime, over that at 2048²", f"{per_pixel(2053) / per_pixel(2048):.2f}×"]
    yield ["peak memory, 4100²", f"{peak_bytes(sample(4100)) / 4100**2:.0f} bytes a pixel"]

    grey = photograph(2048)[0]
    colour = saved("colour", np.dstack([grey[shift : shift + 1182, :1182] for shift in (0, 2, 4)]))
    stack = saved("stack", grey.reshape(8, 256, 8, 256).swapaxes(1, 2).reshape(64, 256, 256))
    for solver, flat, deep, iterations in (
        ("an ADMM", "--psf gaussian:2", "--psf gaussian:2,z=1", 16),
        ("an FGP", "", "", 100),
    ):
        base = iteration_seconds(sample(2048), f"{flat} --lambda 0.01", iterations)
        for name, source, flags in (("RGB", colour, flat), ("a 256 × 256 × 64 stack", stack, deep)):
            yield [
                f"cost a sample of {solver} iteration in {name}, over grey",
                f"{iteration_seconds(source, f'{flags} --lambda 0.01', iterations) / base:.2f}×",
            ]


def whole_job() -> Iterator[list[str]]:
    """A 24-megapixel JPEG, in the faster of two runs."""
    scene = np.pad(data.coffee(), ((0, 3626), (0, 5426), (0, 0)), "symmetric").astype(np.float32)
    noisy = np.random.default_rng(0).normal(blur_valid(scene, PSF)[0], 2.5)
    Image.fromarray(noisy.round().clip(0, 255).astype(np.uint8)).save(
        large := SCRATCH / "large.jpg", quality=95
    )

    def phases(*words: object) -> list[float]:
        messages: list[str] = []
        total = seconds(
            lambda: messages.append(run("deblur", large, *words, "--backend", "cpu", "--timings")), 1
        )
        return [*map(float, re.findall(r"ing ([\d.]+) s", messages[0].splitlines()[-1])), total]

    for name, words in (
        ("the PSF given", ["--psf", PSF_FILE, "-o", SCRATCH / "out.jpg"]),
        ("`--psf auto`", ["--psf", "auto", "-o", SCRATCH / "out.jpg"]),
        ("`--prior tv`, to a PNG", ["--psf", PSF_FILE, "--prior", "tv", "-o", SCRATCH / "out.png"]),
    ):
        fastest = min((phases(*words) for _ in range(2)), key=lambda times: times[-1])
        yield [name, *(f"{time:.2f}" for time in fastest)]


def limits() -> Iterator[list[str]]:
    def cell(result: dict[str, Any]) -> str:
        nanoseconds = 1e9 * result["seconds"] / result["samples"]
        return f"{nanoseconds:.2f}; {result['share_of_copy']:.0%}; {result['share_of_peak']:.0%}"

    for name in HOT_PASSES:
        yield [f"`{name}`", *(cell(bench(simd)[name]) for simd in SETS)]


def machine() -> str:
    name = re.findall(r"model name\s*: (.*)", CPU)[:1] or ["an unnamed processor"]
    packages = ("scikit-image", "PyLops", "DIPlib", "pyFFTW", "opencv-python-headless", "RedLionfish")
    peers = ", ".join(f"{package} {version(package)}" for package in packages)
    return f"Measured on {name[0]} with {os.cpu_count()} cores, against {peers}."


if __name__ == "__main__":
    ours_columns = [f"proxlens, {simd}" if simd else "proxlens" for simd in SETS]
    publish("performance.md", "machine", machine())
    publish("performance.md", "ratios", table(["Work", "Peer", *ours_columns], ratios()))
    publish(
        "performance.md",
        "equal",
        table(["Case", "Method", "PSNR, dB", "Its time, ms", "proxlens to that PSNR, ms"], equal_quality()),
    )
    phases = ["Reading", "Planning", "Solving", "Writing", "Start to exit"]
    publish("performance.md", "whole", table(["Job", *phases], whole_job()))
    publish("performance.md", "scaling", table(["Measure", "Value"], scaling()))
    publish("performance.md", "limits", table(["Pass", *ours_columns], limits()))
