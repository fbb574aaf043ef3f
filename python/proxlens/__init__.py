"""Removes blur and noise from images."""

from proxlens._core import __version__

__all__ = ["__version__"]
