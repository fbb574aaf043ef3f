"""Trains a network of the learned prior, on the errors of the library's own convex solve."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice

import numpy as np
import torch
from simulation import scenes

from training.cases import SIDE, make_case
from training.descent import Descent
from training.examples import Example, example_of
from training.model import INNER, MARGIN, Network, squared_errors, u_net
from training.recipe import Stage
from training.store import Store

SHAPES = {"denoise": [(32, 1, 1), (64, 1, 1), (96, 2, 0)], "deblur": [(32, 1, 1), (64, 1, 1), (96, 1, 0)]}
HELD_OUT, FIRST_CASES = 200, 600


def examples_of(stage: Stage, pictures: scenes.Pictures, number: int) -> list[Example]:
    example = example_of(make_case(stage.network, stage.seed, number, pictures))
    return [example] if example else []


def untrained(stage: Stage, like: Example) -> Network:
    return u_net(SHAPES[stage.network.split("_")[0]], len(like.deltas), len(like.terms))


def _loss(network: Network, store: Store, stage: Stage, precision: torch.dtype) -> torch.Tensor:
    """Log-MSE, as in PSNR. The offset limits the influence of nearly flat crops."""
    batch = store.batch(stage.crops, stage.side)
    return (squared_errors(batch, network(batch, precision)) + 0.1).log().mean()


def train(network: Network, examples: Iterator[Example], stage: Stage) -> None:
    """Cases join as they are made, on a fixed schedule, over the first 85% of the steps."""
    device, precision = ("cuda", torch.bfloat16) if torch.cuda.device_count() else ("cpu", torch.float32)
    first = list(islice(examples, FIRST_CASES))
    shares = {n: np.mean([len(example.x) == n for example in first]) for n in (1, 3)}
    stores = {
        n: Store(next(e for e in first if len(e.x) == n), int(1.2 * share * stage.cases) + 1, device)
        for n, share in shares.items()
    }
    for example in first:
        stores[len(example.x)].add(example)
    descent = Descent(network, stage.rate, device, precision)
    steps = {
        n: descent.step_on(partial(_loss, network, store, stage, precision)) for n, store in stores.items()
    }
    random, taken = np.random.default_rng(stage.seed), FIRST_CASES
    for step in range(stage.steps):
        if step % 100 == 0:
            due = max(int(stage.cases * step / (0.85 * stage.steps)) - taken, 0)
            taken += due
            for example in islice(examples, due):
                stores[len(example.x)].add(example)
        descent.schedule(step, stage.steps)
        steps[1 if random.random() < shares[1] else 3]()
        descent.log(step)
    descent.finish()


def report(network: Network, examples: Sequence[Example]) -> str:
    """The mean gain over the convex solve, in dB."""
    gains = defaultdict(list)
    with torch.no_grad(), torch.random.fork_rng([]):
        torch.default_generator.manual_seed(0)
        for example in examples:
            (store := Store(example, 1, "cpu")).add(example)
            batch = store.batch(1, (SIDE - 2 * MARGIN) // 8 * 8)
            before, after = (
                squared_errors(batch, x) for x in (batch.x[INNER], network(batch, torch.float32))
            )
            gains[example.kind].append(10 * float((before / after).log10()))
    return ", ".join(f"{kind} {np.mean(values):+.2f}" for kind, values in sorted(gains.items()))
