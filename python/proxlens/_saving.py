"""An array as an OME-Zarr or an OME-TIFF, written whole or not at all."""

import gc
import itertools
import os
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from proxlens import _arguments, _coordinates, _core, _labelled, _masks
from proxlens._formats import faults, is_zarr, ome
from proxlens._formats.series import Header, Shape, Sink, in_order, ome_type
from proxlens._opening import OpenSeries


def _is_being_read(path: Path) -> bool:
    """Whether a reader of ours, or a store of zarr's, is open on the path or below it."""
    from zarr.storage import FsspecStore, LocalStore

    attributes = {OpenSeries: "path", LocalStore: "root", FsspecStore: "path"}
    kinds = tuple(attributes)  # some classes cannot be hashed
    gc.collect()
    places = [getattr(held, attributes[type(held)]) for held in gc.get_objects() if type(held) in kinds]
    return any(Path(place).resolve().is_relative_to(path) for place in places)


def _check_replaceable(path: Path, as_zarr: bool) -> None:
    if not path.exists():
        return
    if path.is_dir() != as_zarr or (as_zarr and not is_zarr(path) and any(path.iterdir())):
        raise FileExistsError(
            f"{path} is not {'a Zarr store' if as_zarr else 'a file'}, so it is not replaced"
        )
    if _is_being_read(path):
        raise FileExistsError(f"{path} is still being read by a lazy array; save under another name")


def _in_ome_order(array: Any) -> tuple[Header, Any]:
    """The array's header, and its samples as a Dask array with all six axes."""
    import dask.array as da

    is_labelled = _labelled.is_labelled(array)
    samples, missing = _masks.split(array.data if is_labelled else array, _labelled.no_data_values(array))
    samples = samples if _masks.is_lazy(samples) else da.from_array(np.asarray(samples), name=False)
    if missing is not None:
        samples = da.where(missing, np.float32(np.nan), samples)
    dtype = ome_type(_arguments.solved_type("array", samples.dtype))
    axes = _labelled.axes_named(array.dims) if is_labelled else None
    axes = axes or _core.restore.axes(image=_arguments.placeholder(samples.shape, dtype), options={})
    if not is_labelled and axes.endswith("c"):
        axes = axes[:-1] + "s"
    counts = [axis != "t" or length > 1 for axis, length in zip(axes, samples.shape, strict=True)]
    where = tuple(slice(None) if counted else 0 for counted in counts)
    samples, axes = samples[where], "".join(itertools.compress(axes, counts))
    if axes.count("t") > 1:
        raise ValueError("OME has one axis of frames, and the array has more; save each position by itself")
    samples = in_order(samples.astype(dtype), axes)
    shape = Shape(*samples.shape)
    if "y" not in axes or "x" not in axes or min(shape) < 1 or shape.s > 4:
        raise ValueError("the array must have rows and columns, and at most four samples in a pixel")
    acquisition = _coordinates.to_acquisition(array[where], axes, shape) if is_labelled else ome.Acquisition()
    return Header(shape, dtype, ome.describe(acquisition), f"proxlens {_core.__version__}"), samples


def _store(samples: Any, sink: Sink) -> None:
    """Stores in one computation, so that no tile of a lazy restoration is solved twice."""
    sides = [-(-own // unit) * unit for own, unit in zip(samples.chunksize, sink.chunks, strict=True)]
    samples.rechunk((*sides[:-1], -1)).store(sink, lock=False)


def save(path: str | os.PathLike[str], array: Any) -> None:
    """Write an OME-Zarr or an OME-TIFF, whole or not at all. It needs the "microscopy" extra.

    Parameters
    ----------
    path : str or path-like
        Ending in ``.zarr``, ``.tif`` or ``.tiff``. A file or a Zarr store of that name is replaced.
    array : xarray.DataArray or array_like
        It keeps its type. Its coordinates give the voxel size, the channels and the optics, as those of
        `proxlens.open` do. A lazy one is computed block by block.

    Raises
    ------
    FileExistsError
        If `path` is some other folder, or a lazy array is still reading it.
    ValueError
        If OME cannot hold the array's axes.
    """
    target = Path(path).resolve()
    ending = Path(path).suffix.lower()
    if ending not in (".zarr", ".tif", ".tiff"):
        raise ValueError(f"{os.fspath(path)} must end in .zarr, .tif or .tiff")
    with faults.requiring_microscopy_extra():
        from proxlens._formats import ome_tiff, ome_zarr_writer

        header, samples = _in_ome_order(array)
    _check_replaceable(target, ending == ".zarr")
    with tempfile.TemporaryDirectory(prefix=".proxlens-", dir=target.parent) as scratch:
        new, old = Path(scratch, "new"), Path(scratch, "old")
        writer = ome_zarr_writer if ending == ".zarr" else ome_tiff
        writer.write(new, header, partial(_store, samples))
        try:
            # A folder cannot be renamed over another.
            if target.is_dir():
                target.rename(old)
            new.replace(target)
        except BaseException:
            if old.exists() and not target.exists():
                old.rename(target)
            raise
