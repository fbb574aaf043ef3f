"""Times an iteration of each solver beside the same one in CuPy, with fused elementwise kernels.

    beside_cupy.py SIDE

Both solve a periodic problem on an array that is on the GPU, and must agree. Exits 77 without CuPy.
"""

import sys
import time
import warnings

import numpy as np
import proxlens

try:
    import cupy as cp
    from cupyx.scipy import fft
except ImportError:
    sys.exit(77)

SIDE, LAMBDA, LEVELS, SHORT_RUN, LONG_RUN = int(sys.argv[1]), 0.01, 3, 10, 60
PSF = proxlens.psf.draw("disk:6")
OTF = fft.rfft2(cp.roll(cp.pad(cp.asarray(PSF), (0, SIDE - len(PSF))), (-(len(PSF) // 2),) * 2, (0, 1)))
CONJUGATE = OTF.conj()


def filtered(x, transfer):
    return fft.irfft2(fft.rfft2(x) * transfer, x.shape, overwrite_x=True)


@cp.fuse
def soft(v):
    return v - cp.clip(v, -LAMBDA, LAMBDA)


@cp.fuse
def butterfly(a, b, c, d):
    return (a + b + c + d) / 2, (a - b + c - d) / 2, (a + b - c - d) / 2, (a - b - c + d) / 2


@cp.fuse
def extrapolated(x, before, momentum):
    return x + momentum * (x - before)


@cp.fuse
def projected(down, across, step_down, step_across):
    down, across = down + step_down / (8 * LAMBDA), across + step_across / (8 * LAMBDA)
    length = cp.maximum(cp.sqrt(down * down + across * across), 1)
    return down / length, across / length


def quarters(x):
    return x[::2, ::2], x[::2, 1::2], x[1::2, ::2], x[1::2, 1::2]


def haar_shrink(x, levels):
    if levels == 0:
        return soft(x)
    coarse, *details = butterfly(*quarters(x))
    for quarter, values in zip(
        quarters(x), butterfly(haar_shrink(coarse, levels - 1), *map(soft, details)), strict=True
    ):
        quarter[...] = values
    return x


def momenta(count):
    t = 1
    for _ in range(count):
        before, t = t, (1 + (1 + 4 * t * t) ** 0.5) / 2
        yield np.float32((before - 1) / t)


def lucy(b, iterations):
    x = cp.ones_like(b)
    for _ in range(iterations):
        x *= filtered(b / filtered(x, OTF), CONJUGATE)
    return x


def fista(b, iterations):
    x = y = b
    for momentum in momenta(iterations):
        before, x = x, haar_shrink(y - filtered(filtered(y, OTF) - b, CONJUGATE), LEVELS)
        y = extrapolated(x, before, momentum)
    return x


def fgp(b, iterations):
    def primal(down, across):
        x = b + LAMBDA * (down + across)
        x[1:] -= LAMBDA * down[:-1]
        x[:, 1:] -= LAMBDA * across[:, :-1]
        return x

    p = r = (cp.zeros_like(b), cp.zeros_like(b))
    down, across = cp.zeros_like(b), cp.zeros_like(b)
    for momentum in momenta(iterations):
        x = primal(*r)
        cp.subtract(x[1:], x[:-1], out=down[:-1])
        cp.subtract(x[:, 1:], x[:, :-1], out=across[:, :-1])
        before, p = p, projected(*r, down, across)
        r = [extrapolated(*pair, momentum) for pair in zip(p, before, strict=True)]
    return primal(*p)


def ours(psf, **options):
    options |= {"tolerance": 0, "backend": "cuda"} | ({} if psf is None else {"boundary": "periodic"})
    if psf is None:
        return lambda b, iterations: proxlens.denoise(b, iterations=iterations, **options)
    return lambda b, iterations: proxlens.deblur(b, psf, iterations=iterations, **options)


def milliseconds(solve, b):
    """Of one iteration: the difference between a long and a short run, each the best of five."""

    def run(iterations):
        start = time.perf_counter()
        solve(b, iterations)
        cp.cuda.Device().synchronize()
        return time.perf_counter() - start

    long, short = (min(run(iterations) for _ in range(5)) for iterations in (LONG_RUN, SHORT_RUN))
    return 1e3 * (long - short) / (LONG_RUN - SHORT_RUN)


SOLVERS = {
    "Richardson-Lucy": (ours(PSF, solver="richardson-lucy"), lucy),
    "FISTA, Haar": (ours(PSF, solver="fista", prior="wavelet", lam=LAMBDA, levels=LEVELS), fista),
    "FGP": (ours(None, solver="fgp", prior="tv", lam=LAMBDA), fgp),
}
warnings.simplefilter("ignore")
random = cp.random.default_rng(0)
patches = cp.kron(random.random((SIDE // 16,) * 2, cp.float32), cp.ones((16, 16), cp.float32))
observed = filtered(0.2 + 0.6 * patches, OTF) + 0.01 * random.standard_normal(patches.shape, cp.float32)
print(f"{SIDE} x {SIDE}, ms an iteration\n{'':16}proxlens     CuPy  ratio  difference")
agree = True
for name, solvers in SOLVERS.items():
    one, other = (solve(observed, SHORT_RUN) for solve in solvers)
    difference = float(cp.linalg.norm(one - other) / cp.linalg.norm(other - observed))
    agree &= difference < 0.01
    own, theirs = (milliseconds(solve, observed) for solve in solvers)
    print(f"{name:16}{own:8.3f} {theirs:8.3f} {theirs / own:6.1f}  {difference:.1e}")
sys.exit(not agree)
