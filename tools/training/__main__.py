"""Trains one of the four networks, and writes its weights.

It learns the errors of the library's own convex solve, so train it again if that changes much.
"""

import argparse
import multiprocessing
import time
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from itertools import chain, islice
from pathlib import Path

import numpy as np
import torch
from simulation import scenes

from training import answers, weights
from training.cases import MIXES, SIDE, make_case
from training.descent import Descent
from training.examples import Example, example_of
from training.model import INNER, MARGIN, Network, squared_errors, u_net
from training.store import Store

ROOT = Path(__file__).resolve().parents[2]
WEIGHTS = ROOT / "src/methods/learned"
SHAPES = {"denoise": [(32, 1, 1), (64, 1, 1), (96, 2, 0)], "deblur": [(32, 1, 1), (64, 1, 1), (96, 1, 0)]}
HELD_OUT, FIRST_CASES = 200, 600


def report(network: Network, examples: list[Example]) -> str:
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


def train(network: Network, examples: Iterator[Example], given: argparse.Namespace) -> None:
    """Cases join as they are made, on a fixed schedule, over the first 85% of the steps."""
    first = list(islice(examples, FIRST_CASES))
    shares = {n: np.mean([len(example.x) == n for example in first]) for n in (1, 3)}
    stores = {
        n: Store(next(e for e in first if len(e.x) == n), int(1.2 * share * given.cases) + 1, given.device)
        for n, share in shares.items()
    }
    for example in first:
        stores[len(example.x)].add(example)
    descent = Descent(network, given.rate, given.device, getattr(torch, given.precision))
    steps = {n: descent.step_on(store, given.crops, given.side) for n, store in stores.items()}
    random, started, taken = np.random.default_rng(given.seed), time.monotonic(), FIRST_CASES
    for step in range(given.steps):
        if step % 100 == 0:
            due = max(int(given.cases * step / (0.85 * given.steps)) - taken, 0)
            taken += due
            for example in islice(examples, due):
                stores[len(example.x)].add(example)
        descent.set_share_of_rates(min((step + 1) / 100, 1, (1 - step / given.steps) / 0.7))
        steps[1 if random.random() < shares[1] else 3]()
        if step % 2000 == 1999:
            print(
                f"step {step + 1}: loss {descent.loss:.4f} after {time.monotonic() - started:.0f} s",
                flush=True,
            )
    descent.finish()


def blend(network: Network, other: Network, share: float) -> None:
    """Weight averaging of two checkpoints, which generalises better (Wortsman et al., 2022)."""
    for own, others in zip(chain(*network.parameters()), chain(*other.parameters()), strict=True):
        own.data.lerp_(others, share)


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="tools/train", description=__doc__)
    parser.add_argument("network", choices=list(MIXES))
    parser.add_argument("--start", choices=list(MIXES), help="go on from this network's present weights")
    parser.add_argument("--keep", type=float, default=0, help="the share of those weights to average back in")
    parser.add_argument("--pictures", type=Path, help="a folder of photographs, beside those of scikit-image")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cases", type=int, default=20000)
    parser.add_argument("--steps", type=int, default=32000)
    parser.add_argument("--crops", type=int, default=48, help="in a step")
    parser.add_argument("--side", type=int, default=128, help="of a crop")
    parser.add_argument("--rate", type=float, default=0.005, help="half of it suits --start")
    parser.add_argument("--device", default="cuda" if torch.cuda.device_count() else "cpu")
    parser.add_argument(
        "--precision",
        choices=["bfloat16", "float32"],
        default="bfloat16",
        help="float32 is faster on a processor with no instructions for the other",
    )
    return parser.parse_args()


def make_example(given: argparse.Namespace, pictures: scenes.Pictures, number: int) -> Example | None:
    return example_of(make_case(given.network, given.seed, number, pictures))


def run(given: argparse.Namespace, examples: Iterator[Example]) -> None:
    held_out, path = list(islice(examples, HELD_OUT)), WEIGHTS / f"{given.network}.weights"
    torch.manual_seed(given.seed)
    torch.set_flush_denormal(True)
    # The first layer takes differences of large numbers.
    torch.backends.cudnn.allow_tf32, torch.backends.cudnn.benchmark = False, True
    if given.start:
        network = weights.read(WEIGHTS / f"{given.start}.weights")
    else:
        network = u_net(SHAPES[given.network.split("_")[0]], len(held_out[0].deltas), len(held_out[0].terms))
    train(network, examples, given)
    if given.start:
        blend(network, weights.read(WEIGHTS / f"{given.start}.weights"), given.keep)

    earlier = weights.read(path)
    weights.write(network, path)
    network = weights.read(path)  # as it was rounded
    answers.answers(network).tofile(ROOT / f"tests/kernels/answers/{given.network}.floats")
    print("Gains on cases that were held out:", report(network, held_out))
    print("Those of the weights it replaces: ", report(earlier, held_out))


def main() -> None:
    given = arguments()
    pictures = scenes.pictures_in(given.pictures)
    scenes.load(pictures)
    with multiprocessing.get_context("fork").Pool() as workers:
        made = workers.imap(
            partial(make_example, given, pictures), range(given.cases + HELD_OUT), chunksize=4
        )
        run(given, (example for example in made if example))


if __name__ == "__main__":
    main()
