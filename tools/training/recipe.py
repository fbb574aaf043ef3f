"""The stages of recipe.toml."""

from dataclasses import dataclass
from pathlib import Path

import tomllib


@dataclass(frozen=True)
class Stage:
    #: By default the stage's own name.
    network: str
    #: Whether it fine-tunes the network's present weights, and the share of those to average back in.
    continues: bool = False
    keep: float = 0
    seed: int = 0
    #: Beside those that are held out.
    cases: int = 20000
    steps: int = 32000
    #: The crops in a step, and their side in pixels. The fusion network's have a side of their own.
    crops: int = 48
    side: int = 128
    #: Muon's learning rate.
    rate: float = 0.005


def stages() -> dict[str, Stage]:
    tables = tomllib.loads(Path(__file__).with_suffix(".toml").read_text())
    return {name: Stage(**{"network": name, **table}) for name, table in tables.items()}
