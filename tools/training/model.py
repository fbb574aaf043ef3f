"""The network in PyTorch. kernels/network.hpp and src/methods/learned/networks.cpp are its other half."""

from dataclasses import dataclass
from functools import cache

import torch
from torch import Tensor
from torch.nn import functional

CONVOLVE, DOWNSAMPLE, UPSAMPLE = range(3)
LINEAR, RECTIFIED, COMPRESSED = range(3)
#: The pixels round a crop that only the first layer reads. The others pad with zeros.
MARGIN = 2
INNER = (..., slice(MARGIN, -MARGIN), slice(MARGIN, -MARGIN))


@cache
def _opponent_colours(device: torch.device) -> Tensor:
    return functional.normalize(torch.tensor([[1.0, 1, 1], [1, 0, -1], [1, -2, 1]], device=device))


@dataclass(frozen=True)
class Batch:
    """In the network's unit. Pictures are by example, colour, y and x."""

    x: Tensor
    #: Each proposal minus x.
    deltas: list[Tensor]
    truth: Tensor
    brightness: Tensor
    black: Tensor
    bend: Tensor
    ceiling: Tensor
    terms: Tensor

    def stabilised(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """The variance-stabilising transform f(x), and 1 / f'(x)."""
        spread = (1 + self.bend * (x - self.black).relu()).sqrt()
        return 2 * (x - self.black) / (1 + spread), spread


@dataclass
class Layer:
    kind: int
    activation: int
    skip: int
    #: By output, input, y and x.
    filters: Tensor
    #: By term and output. The first term is 1.
    biases: Tensor

    def __call__(
        self, features: Tensor, terms: Tensor, filters: Tensor | None = None, replicates: bool = False
    ) -> Tensor:
        """With explicit `filters`, the convolution is unpadded. Otherwise it pads with zeros or copies."""
        weights = (self.filters if filters is None else filters).to(features.dtype)
        bias = self.biases[0].to(features.dtype)
        if self.kind == CONVOLVE and replicates:
            out = functional.conv2d(functional.pad(features, (1, 1, 1, 1), "replicate"), weights, bias)
        elif self.kind == CONVOLVE:
            out = functional.conv2d(features, weights, bias, padding=int(filters is None))
        elif self.kind == DOWNSAMPLE:
            out = functional.conv2d(features, weights, bias, stride=2)
        else:
            out = functional.conv_transpose2d(features, weights.transpose(0, 1), bias, stride=2)
        if len(self.biases) > 1:
            out = out + (terms[:, 1:] @ self.biases[1:]).to(out.dtype)[..., None, None]
        if self.activation == COMPRESSED:
            return out / (1 + out.abs() / 4).sqrt()
        return out.relu_() if self.activation == RECTIFIED else out


@dataclass
class Network:
    layers: list[Layer]
    #: What the first layer makes of each colour's brightness.
    levels: Tensor

    def first_filters(self) -> Tensor:
        """The first layer's filters, of which those on each colour of x sum to zero."""
        filters = self.layers[0].filters
        on_x = filters[:, :12].unflatten(1, (3, 4))
        return torch.cat([(on_x - on_x.mean((2, 3, 4), keepdim=True)).flatten(1, 2), filters[:, 12:]], 1)

    def __call__(self, batch: Batch, precision: torch.dtype, replicates: bool = False) -> Tensor:
        """The corrected x, within the margin."""
        x = batch.x
        colours = x.shape[1]  # grey is luma alone
        mixing = _opponent_colours(x.device)
        value, spread = batch.stabilised(x)
        planes = torch.stack([value, *(delta / spread for delta in batch.deltas)], 1)
        mixed = (mixing @ planes.flatten(3)).view_as(planes) if colours == 3 else planes
        inputs = functional.pixel_unshuffle(mixed.flatten(1, 2), 2)
        brightness = batch.brightness * inputs[:, : 4 * colours].unflatten(1, (colours, 4)).mean(2)
        inputs = torch.cat([inputs, brightness], 1).contiguous(memory_format=torch.channels_last)
        on_planes = self.first_filters().unflatten(1, (-1, 3, 4))[:, :, :colours].flatten(1, 3)
        on_levels = (self.levels[:colours].T / 9)[..., None, None].expand(-1, -1, 3, 3)
        first = self.layers[0](inputs, batch.terms, torch.cat([on_planes, on_levels], 1))

        features = [inputs, first.to(precision)]
        for layer in self.layers[1:]:
            out = layer(features[-1], batch.terms, replicates=replicates)
            features.append(out + features[layer.skip] if layer.skip else out)
        pixels = functional.pixel_shuffle(features[-1][:, : 4 * colours].float().contiguous(), 2)
        pixels = (mixing.T @ pixels.flatten(2)).view_as(pixels) if colours == 3 else pixels
        return x[INNER] + pixels * spread[INNER]

    def parameters(self) -> tuple[list[Tensor], list[Tensor]]:
        """The filters, and the rest."""
        return [layer.filters for layer in self.layers], [
            self.levels,
            *(layer.biases for layer in self.layers),
        ]


def u_net(levels: list[tuple[int, int, int]], planes: int, terms: int) -> Network:
    """Each level is its width, and its residual blocks on the way down and on the way up."""
    layers: list[Layer] = []

    def add(kind: int, outputs: int, activation: int = LINEAR, skip: int = 0, gain: float = 1) -> None:
        inputs, side = len(layers[-1].filters) if layers else 12 * planes, 3 if kind == CONVOLVE else 2
        filters = (
            torch.randn(outputs, inputs, side, side)
            * gain
            / (inputs**0.5 * (1 if kind == UPSAMPLE else side))
        )
        is_conditioned = kind != CONVOLVE or not layers
        layers.append(
            Layer(kind, activation, skip, filters, torch.zeros(terms if is_conditioned else 1, outputs))
        )

    def add_blocks(width: int, count: int) -> None:
        for _ in range(count):
            add(CONVOLVE, width, RECTIFIED)
            add(CONVOLVE, width, skip=len(layers) - 1, gain=0.3)

    skips = []
    for width, down, _ in levels:
        add(*((DOWNSAMPLE, width) if layers else (CONVOLVE, width, COMPRESSED)))
        add_blocks(width, down)
        skips.append(len(layers))
    for (width, _, up), skip in reversed(list(zip(levels[:-1], skips, strict=False))):
        add(UPSAMPLE, width, skip=skip, gain=0.5)
        add_blocks(width, up)
    add(CONVOLVE, 12, gain=0.01)
    return Network(layers, torch.zeros(3, levels[0][0]))


def squared_errors(batch: Batch, estimate: Tensor) -> Tensor:
    """Each example's MSE after variance stabilisation. Overshoot where the truth saturates is free."""
    truth = batch.truth[INNER]
    clipped = torch.where(truth >= 0.999 * batch.ceiling, estimate.minimum(batch.ceiling), estimate)
    return (batch.stabilised(clipped)[0] - batch.stabilised(truth)[0]).square().mean((1, 2, 3))
