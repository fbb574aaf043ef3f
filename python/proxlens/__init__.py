"""Removes blur and noise from images."""

from proxlens import opt
from proxlens._core import __version__

__all__ = ["__version__", "opt"]
