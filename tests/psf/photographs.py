"""Blurs, and photographs through them."""

import numpy as np
from scipy import ndimage, signal


def shake():
    t, kernel = np.linspace(-1, 1, 400), np.zeros((21, 21))
    np.add.at(kernel, (np.rint(10 + 4 * np.sin(3 * t)).astype(int), np.rint(10 + 7 * t).astype(int)), 1)
    return ndimage.gaussian_filter(kernel / kernel.sum(), 0.5)


def drawn(is_inside):
    fine = is_inside(*((np.indices((168, 168)) + 0.5) / 8 - 10.5))
    return fine.reshape(21, 8, 21, 8).sum((1, 3)) / fine.sum()


def defocus():
    return drawn(lambda y, x: np.hypot(y, x) <= 5)


def streak():
    return drawn(lambda y, x: (abs(0.6 * y + 0.8 * x) <= 8.5) & (abs(0.8 * y - 0.6 * x) <= 0.5))


def likeness(one, other):
    one, other = (ndimage.gaussian_filter(np.pad(kernel, 4), 1) for kernel in (one, other))
    return signal.correlate(one, other).max() / np.linalg.norm(one) / np.linalg.norm(other)


def psnr(a, b):
    return 10 * np.log10(255**2 / np.mean((a.astype(float) - b) ** 2 + 1e-9))


def photograph(scene, kernel, gamma=1):
    blurred = 255 * signal.fftconvolve((scene / 255) ** gamma, kernel, "valid").clip(0) ** (1 / gamma)
    return np.rint(np.random.default_rng(0).normal(blurred, 1)).clip(0, 255).astype(np.uint8)
