"""The program's way to these formats. It passes an OME-TIFF, or an empty file for one, as descriptor 3.

    --convert to-tiff SOURCE SERIES    SERIES is a number, or empty for the default
    --convert to-zarr FOLDER

Each line of standard output is a warning. After a failure the last is the fault, and the status is 1.
"""

import os
import sys
from contextlib import ExitStack
from pathlib import Path

from proxlens._formats import faults, open_series

_TIFF = 3


def _to_tiff(source: str, number: str, resources: ExitStack) -> list[str]:
    try:
        series = open_series(Path(source), int(number) if number else None, resources)
    except OSError as error:
        raise faults.FormatError(f"cannot read it: {error.strerror}") from error
    from proxlens._formats import ome_tiff

    try:
        ome_tiff.write(_TIFF, series.header, series.copy_to)
    except OSError as error:
        raise faults.FormatError(f"cannot write its temporary copy: {error.strerror}") from error
    return series.warnings


def _to_zarr(folder: str, resources: ExitStack) -> list[str]:
    from proxlens._formats import ome_tiff, ome_zarr_writer

    try:
        tiff = resources.enter_context(os.fdopen(_TIFF, "rb", closefd=False))
        tiff.seek(0)
        series = ome_tiff.read(tiff, 0, resources)
        ome_zarr_writer.write(Path(folder), series.header, series.copy_to)
    except OSError as error:
        raise faults.FormatError(f"cannot write it: {error.strerror}") from error
    return series.warnings


def _convert(words: list[str]) -> list[str]:
    with ExitStack() as resources:
        match words:
            case ["to-tiff", source, number]:
                return _to_tiff(source, number, resources)
            case ["to-zarr", folder]:
                return _to_zarr(folder, resources)
    raise faults.FormatError("--convert is for the program's own use")


def main(words: list[str]) -> int:
    # Whatever a library prints, from C++ too, would pass for a warning.
    with os.fdopen(os.dup(sys.stdout.fileno()), "w", encoding="utf-8", errors="replace") as answer:
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
        try:
            with faults.translating_errors(faults.FormatError("it could not be converted")):
                lines, status = _convert(words), 0
        except (faults.FormatError, ImportError) as fault:
            lines, status = [str(fault)], 1
        answer.writelines(" ".join(line.split()) + "\n" for line in lines)
    return status
