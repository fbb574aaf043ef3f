"""What the form asks for, as a call of the library and as a command."""

import shlex
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import proxlens
from proxlens import _arguments, _labelled
from proxlens._options import Image
from proxlens._report import Callback


@dataclass(frozen=True)
class Source:
    """A layer's samples, which may be lazy, and the file that they came from, if any."""

    samples: Any
    path: str | None

    def load(self) -> Any:
        """A labelled array stays one, for its optics."""
        return self.samples.compute() if _labelled.is_labelled(self.samples) else np.asarray(self.samples)

    def file_states(self, keyword: str, value: Any) -> bool:
        """Whether the command would find this option's value in the file."""
        if not _labelled.is_labelled(self.samples) or not self.path:
            return keyword == "axes" and value in ("yx", "yxs")
        stated = _labelled.options_of(self.samples).get(keyword)
        if keyword == "spacing" and stated:
            stated = tuple(float(f"{step:g}") for step in stated)
        return bool(stated == value)


@dataclass(frozen=True)
class Job:
    image: Source
    psf: Source | str | None
    options: dict[str, Any]
    strength: float

    def shares_plan_with(self, other: "Job") -> bool:
        def identity(part: Source | str | None) -> int | str | None:
            return id(part.samples) if isinstance(part, Source) else part

        same = identity(self.image) == identity(other.image) and identity(self.psf) == identity(other.psf)
        return same and self.options == other.options

    def plan(self, samples: Any, cancelled: Callable[[], bool], **options: Any) -> proxlens.Plan:
        psf = np.asarray(self.psf.samples) if isinstance(self.psf, Source) else self.psf
        return proxlens.plan(samples, psf, cancelled=cancelled, **self.options, **options)

    def run(
        self, callback: Callback, cancelled: Callable[[], bool]
    ) -> tuple[Image, proxlens.Report, Image | None]:
        """The result, its report and the PSF."""
        samples = self.image.load()
        plan = self.plan(samples, cancelled, strength=None if self.strength == 1 else self.strength)
        result, report = plan.restore(
            samples, full_output=True, callback=callback, cancelled=cancelled, axes=self.options["axes"]
        )
        return np.asarray(result), report, plan.psf

    def command(self) -> str:
        path = Path(self.image.path or "IMAGE.tif")
        ending = "".join(path.suffixes[-2:]) if ".ome." in path.name else path.suffix
        written = ".ome.tif" if ending.lower() in (".czi", ".nd2", ".lif") else ending
        output = path.with_name(f"{path.name.removesuffix(ending)}-restored{written}")
        words = ["proxlens", "denoise" if self.psf is None else "deblur", str(path)]
        if self.psf is not None:
            words += ["--psf", (self.psf.path or "PSF.tif") if isinstance(self.psf, Source) else self.psf]
        for keyword, value in self.options.items():
            if not self.image.file_states(keyword, value):
                text = ",".join(f"{number:g}" for number in value) if isinstance(value, tuple) else str(value)
                words += [f"--{_arguments.OPTIONS[keyword]}", text]
        if self.strength != 1:
            words += ["--strength", f"{self.strength:g}"]
        return shlex.join([*words, "-o", str(output)])
