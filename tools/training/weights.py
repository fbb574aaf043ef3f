"""The file that the library is built with.

It is little-endian 16-bit numbers: the count of layers; and for each its kind, activation, inputs, outputs,
skip and count of terms, then its biases and filters, and for the first its levels. A tensor is the exponent
of its step, and then its values in such steps.
"""

import numpy as np
import torch
from simulation import Array
from torch import Tensor

from training.model import Network


def _rounded(tensor: Tensor, zero_sums: bool = False) -> tuple[int, Tensor]:
    """Leaves the tensor as it will be read."""
    exponent = int(torch.log2(tensor.abs().max() / 30000 + 1e-12).ceil())
    counts = (tensor.detach() / 2.0**exponent).round()
    if zero_sums:
        counts[:, :12:4, 1, 1] -= counts[:, :12].unflatten(1, (3, 4)).sum((2, 3, 4))
    tensor.data = counts * 2.0**exponent
    return exponent, counts


def as_numbers(network: Network) -> Array:
    network.layers[0].filters.data = network.first_filters().detach()
    parts = [[len(network.layers)]]
    for i, layer in enumerate(network.layers):
        outputs, inputs = layer.filters.shape[:2]
        parts.append([layer.kind, layer.activation, inputs, outputs, layer.skip, len(layer.biases)])
        exponent, filters = _rounded(layer.filters, zero_sums=i == 0)
        tensors = [_rounded(layer.biases), (exponent, filters.permute(2, 3, 1, 0))]
        tensors += [_rounded(network.levels)] if i == 0 else []
        parts += [[exponent, *counts.flatten().int().tolist()] for exponent, counts in tensors]
    return np.concatenate(parts).astype("<i2")
