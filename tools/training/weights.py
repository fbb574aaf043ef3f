"""The file that the library is built with.

It is little-endian 16-bit numbers: the count of layers; and for each its kind, activation, inputs, outputs,
skip and count of terms, then its biases and filters, and for the first its levels. A tensor's last axis is
the output. It is the bits of a value, 8 or 16; for each output, sixteen times the binary logarithm of a step;
and its values in such steps.
"""

from pathlib import Path

import numpy as np
import torch
from simulation import Array
from torch import Tensor

from training.model import CONVOLVE, Layer, Network


def _words(tensor: Tensor, bits: int = 16, zero_sums: bool = False) -> Array:
    most = 127 if bits == 8 else 30000  # which leaves room to mend the sums
    exponents = (16 * torch.log2(tensor.detach().flatten(0, -2).abs().amax(0) / most + 1e-12)).ceil()
    counts = (tensor.detach() / 2 ** (exponents / 16)).round()
    if zero_sums:
        counts[1, 1, :12:4] -= counts[:, :, :12].unflatten(2, (3, 4)).sum((0, 1, 3))
    return np.append(
        [bits, *exponents.tolist()], counts.flatten().numpy().astype(f"<i{bits // 8}").view("<i2")
    )


def write(network: Network, path: Path) -> None:
    parts = [np.asarray([len(network.layers)])]
    for layer in network.layers:
        is_first, is_last = layer is network.layers[0], layer is network.layers[-1]
        filters = (network.first_filters() if is_first else layer.filters).permute(2, 3, 1, 0)
        parts += [
            np.asarray([layer.kind, layer.activation, *filters.shape[2:], layer.skip, len(layer.biases)]),
            _words(layer.biases),
            _words(filters, 16 if is_first or is_last else 8, zero_sums=is_first),
        ]
        parts += [_words(network.levels)] if is_first else []
    np.concatenate(parts).astype("<i2").tofile(path)


def read(path: Path) -> Network:
    with path.open("rb") as file:

        def numbers(count: int) -> list[int]:
            return [int(number) for number in np.fromfile(file, "<i2", count)]

        def tensor(*shape: int) -> Tensor:
            bits, *exponents = numbers(1 + shape[-1])
            counts = np.fromfile(file, f"<i{bits // 8}", int(np.prod(shape))).reshape(shape)
            return torch.tensor(counts * np.exp2(np.divide(exponents, 16)), dtype=torch.float32)

        layers: list[Layer] = []
        for _ in range(*numbers(1)):
            kind, activation, inputs, outputs, skip, terms = numbers(6)
            biases, side = tensor(terms, outputs), 3 if kind == CONVOLVE else 2
            filters = tensor(side, side, inputs, outputs).permute(3, 2, 0, 1).contiguous()
            if not layers:
                levels = tensor(3, outputs)
            layers.append(Layer(kind, activation, skip, filters, biases))
    return Network(layers, levels)
