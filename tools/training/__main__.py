"""Runs one stage of recipe.toml, and rewrites its network's weights."""

import argparse
import multiprocessing
from collections.abc import Iterator
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any

import torch
from simulation import scenes

from training import answers, fusion, prior, recipe, weights
from training.model import Network

ROOT = Path(__file__).resolve().parents[2]


def blend(network: Network, other: Network, share: float) -> None:
    """Weight averaging of two checkpoints, which generalises better (Wortsman et al., 2022)."""
    for own, others in zip(chain(*network.parameters()), chain(*other.parameters()), strict=True):
        own.data.lerp_(others, share)


def run(stage: recipe.Stage, trainer: Any, cases: Iterator[list[Any]]) -> None:
    held_out = list(chain.from_iterable(islice(cases, trainer.HELD_OUT)))
    torch.manual_seed(stage.seed)
    torch.set_flush_denormal(True)
    # The first layer takes differences of large numbers.
    torch.backends.cudnn.allow_tf32, torch.backends.cudnn.benchmark = False, True
    path = ROOT / f"src/methods/learned/{stage.network}.weights"
    earlier = weights.read(path)
    network = weights.read(path) if stage.continues else trainer.untrained(stage, held_out[0])
    trainer.train(network, chain.from_iterable(cases), stage)
    if stage.continues:
        blend(network, earlier, stage.keep)

    weights.write(network, path)
    network = weights.read(path)  # as it was rounded
    answers.answers(network).tofile(ROOT / f"tests/kernels/answers/{stage.network}.floats")
    print("On cases that were held out:", trainer.report(network, held_out))
    print("The weights that it replaces:", trainer.report(earlier, held_out))


def main() -> None:
    stages = recipe.stages()
    parser = argparse.ArgumentParser(prog="tools/train", description=__doc__)
    parser.add_argument("pictures", type=Path, help="a folder of photographs, beside those of scikit-image")
    parser.add_argument("stage", choices=list(stages))
    given = parser.parse_args()
    stage, pictures = stages[given.stage], scenes.pictures_in(given.pictures)
    trainer: Any = fusion if stage.network == "fusion" else prior
    scenes.load(pictures)
    with multiprocessing.get_context("fork").Pool() as workers:
        make = partial(trainer.examples_of, stage, pictures)
        run(stage, trainer, workers.imap(make, range(trainer.HELD_OUT + stage.cases), chunksize=4))


if __name__ == "__main__":
    main()
