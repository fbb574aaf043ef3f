"""Errors for unreadable files, worded as the command's. None names the file."""

import os
from collections.abc import Iterator
from contextlib import contextmanager


class FormatError(ValueError):
    pass


def truncated() -> FormatError:
    return FormatError("the file is truncated")


def damaged(cause: str) -> FormatError:
    return FormatError(f"the file is damaged: {cause}")


def not_read(cause: str) -> FormatError:
    return FormatError(f"not an image that proxlens reads: {cause}")


@contextmanager
def translating_errors(fault: FormatError) -> Iterator[None]:
    """Replaces a reader's arbitrary exceptions, whose messages may hold the file's path."""
    try:
        with requiring_microscopy_extra():
            yield
    except (FormatError, ImportError):
        raise
    except MemoryError as error:
        raise FormatError("the image is too large for the memory") from error
    except PermissionError as error:
        raise FormatError(f"cannot read it: {os.strerror(error.errno)}") from error
    except Exception as error:
        raise fault from error


@contextmanager
def requiring_microscopy_extra() -> Iterator[None]:
    try:
        yield
    except ImportError as error:
        raise ImportError(
            "CZI, ND2, LIF and OME-Zarr need more packages: pip install 'proxlens[microscopy]'"
        ) from error
