"""Trains the network that fuses a blind restoration with its input. src/methods/fusion is its other half."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from simulation import scenes
from torch import Tensor
from torch.nn import functional

from training.descent import Descent
from training.fusion_examples import FusionExample, fusion_examples
from training.model import INNER, MARGIN, Batch, Network, u_net
from training.recipe import Stage

SHAPE = [(16, 1, 0), (32, 1, 1), (64, 3, 0)]
HELD_OUT = 100
BANDS, OF_CHANGE, LOG_ODDS = 9, 5, 9
#: In cells: the side of a crop, and its rim, where an alignment has invented the truth.
SIDE, RIM = 80, 2
#: In levels of 8 bits, squared: an error that nobody sees.
UNSEEN = 3
#: The side of a place, in cells; the places' share of the loss; and how many gains a place's loss is worth.
PLACE, LOCAL_SHARE, AVERSION = 4, 0.5, 2
#: The gain that counts as an improvement, in dB.
IMPROVEMENT = 0.15


@dataclass(frozen=True)
class Outcome:
    """For each example, in dB but for the odds."""

    gain: Tensor
    #: The gain of the restoration that was fused.
    unfused_gain: Tensor
    #: By example and place.
    local_gains: Tensor
    #: The mean square by which the gates were clamped.
    overshoot: Tensor
    log_odds: Tensor
    is_blurred: Tensor

    def improves(self) -> Tensor:
        return (self.gain > IMPROVEMENT) & self.is_blurred

    def loss(self) -> Tensor:
        """Each place counts alike, since ringing on a plain ground shows and adds little to the whole error.
        Ruined restorations, whose gradients would drown the rest, count less: the odds turn those away."""
        whole, local = (-torch.minimum(gain, AVERSION * gain) for gain in (self.gain, self.local_gains))
        fusion = whole.lerp(local.mean((1, 2)), LOCAL_SHARE) / (1 + (-self.unfused_gain).relu() / 2)
        odds = functional.binary_cross_entropy_with_logits(self.log_odds, self.improves().float())
        return fusion.mean() + 0.3 * odds + self.overshoot


def _crop(example: FusionExample, random: np.random.Generator) -> tuple[Tensor, Tensor]:
    """At random, flipped and transposed."""
    top, left = random.integers(example.gram.shape[-1] - SIDE - 1, size=2)
    features = example.features[:, 2 * top :, 2 * left :][:, : 2 * (SIDE + MARGIN), : 2 * (SIDE + MARGIN)]
    gram = example.gram[:, top + 1 :, left + 1 :][:, :SIDE, :SIDE]
    flips, transposes = [axis for axis in (1, 2) if random.random() < 0.5], random.random() < 0.5
    parts = [torch.from_numpy(part).flip(flips) for part in (features, gram)]
    return (parts[0].mT, parts[1].mT) if transposes else (parts[0], parts[1])


def _gates(outputs: Tensor) -> tuple[Tensor, Tensor]:
    """Clamped, and averaged over a cell as interpolation would; and their overshoot."""
    raw = outputs[:, :BANDS]
    clamped = torch.cat([raw[:, :OF_CHANGE].clamp(0, 1.5), raw[:, OF_CHANGE:].clamp(-1, 2)], 1).detach()
    # A little of the gradient passes the clamp, so that a shut gate can open. The overshoot's cost holds it.
    gates = clamped + torch.where(raw == clamped, 1, 0.1) * (raw - raw.detach())
    taps = torch.tensor([1, 6, 1]) / 8
    filters = torch.outer(taps, taps).expand(BANDS, 1, 3, 3)
    padded = functional.pad(gates, (1, 1, 1, 1), "replicate")
    return functional.conv2d(padded, filters, groups=BANDS), (raw - clamped).square().mean()


def _squared_errors(gram: Tensor, gates: Tensor) -> Tensor:
    """By example and place."""
    weights = functional.pad(gates, (0, 0, 0, 0, 0, 1), value=-1)
    products = [
        weights[:, i] * (2 * (row * weights[:, i:]).sum(1) - row[:, 0] * weights[:, i])
        for i, row in enumerate(gram.split(list(range(BANDS + 1, 0, -1)), 1))
    ]
    return _by_place(torch.stack(products).sum(0))


def _by_place(cells: Tensor) -> Tensor:
    return functional.avg_pool2d(cells[..., RIM:-RIM, RIM:-RIM], PLACE).relu() + UNSEEN


def _gain(before: Tensor, after: Tensor) -> Tensor:
    return 10 * (before.mean((1, 2)) / after.mean((1, 2))).log10()


def outcome(network: Network, examples: Sequence[FusionExample], random: np.random.Generator) -> Outcome:
    features, gram = map(torch.stack, zip(*(_crop(example, random) for example in examples), strict=True))
    means, zero = features[:, :3], torch.zeros(())
    terms = torch.from_numpy(np.stack([example.terms for example in examples]))
    batch = Batch(means, list(features[:, 3:].split(3, 1)), means, zero, zero, zero, zero, terms)
    # It sees further than a crop is wide, so the padding must be like the library's.
    outputs = functional.pixel_unshuffle(network(batch, torch.float32, replicates=True) - means[INNER], 2)
    gates, overshoot = _gates(outputs)
    before, after = _by_place(gram[:, -1]), _squared_errors(gram, gates)
    whole_change = (torch.arange(BANDS) < OF_CHANGE).float().view(1, -1, 1, 1)
    return Outcome(
        gain=_gain(before, after),
        unfused_gain=_gain(before, _squared_errors(gram, whole_change)),
        local_gains=10 * (before / after).log10(),
        overshoot=overshoot,
        log_odds=outputs[:, LOG_ODDS].mean((1, 2)),
        is_blurred=torch.tensor([not example.kind.startswith("none") for example in examples]),
    )


def examples_of(stage: Stage, pictures: scenes.Pictures, number: int) -> list[FusionExample]:
    return fusion_examples(stage.seed, pictures, number)


def untrained(_: Stage, like: FusionExample) -> Network:
    """It starts by taking half of the change."""
    network = u_net(SHAPE, 3, len(like.terms))
    opponents = functional.normalize(torch.tensor([[1.0, 1, 1], [1, 0, -1], [1, -2, 1]]))
    wanted = 0.5 * (torch.arange(12) < OF_CHANGE).view(3, 4)
    network.layers[-1].biases[0] = (opponents @ wanted).flatten()
    return network


def train(network: Network, made: Iterable[FusionExample], stage: Stage) -> None:
    examples, random = list(made), np.random.default_rng(stage.seed)
    shares = np.array([1.0 + example.is_the_trial() for example in examples])

    def loss() -> Tensor:
        chosen = random.choice(len(examples), stage.crops, p=shares / shares.sum())
        return outcome(network, [examples[i] for i in chosen], random).loss()

    descent = Descent(network, stage.rate, "cpu", torch.float32)
    take_step = descent.step_on(loss)
    for step in range(stage.steps):
        descent.schedule(step, stage.steps)
        take_step()
        descent.log(step)
    descent.finish()


def report(network: Network, examples: Sequence[FusionExample]) -> str:
    """On the best candidates: the gains, and how honest the confidence is."""
    random, best = np.random.default_rng(0), [example for example in examples if example.is_the_trial()]
    with torch.no_grad():
        outcomes = [outcome(network, [example], random) for example in best]
    gain, unfused, confidence, improves, blurred = (
        np.array([float(of(one)) for one in outcomes])
        for of in (
            lambda one: one.gain,
            lambda one: one.unfused_gain,
            lambda one: one.log_odds.sigmoid(),
            Outcome.improves,
            lambda one: one.is_blurred,
        )
    )
    bins = np.digitize(confidence, [0.7, 0.9])
    shares = (f"{improves[bins == i].sum():.0f} of {(bins == i).sum()}" for i in range(3))
    return (
        f"{gain[blurred > 0].mean():+.2f} dB on blurred pictures, for {unfused[blurred > 0].mean():+.2f} "
        "unfused; improved, with a confidence below 0.7, to 0.9 and above: " + ", ".join(shares)
    )
