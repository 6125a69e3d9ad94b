"""The result: its attributes, its netCDF file, and reading it back."""

import os
import platform
import threading
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from uqctmc._version import __version__
from uqctmc.arrays import Array
from uqctmc.engine.draws import Chunk, Draws, MemoryDraws
from uqctmc.engine.plan import Plan
from uqctmc.errors import InputError, as_path

FORMAT_VERSION = 1
_LIBRARIES = ("numpy", "scipy", "numba", "xarray", "netCDF4", "joblib", "SALib", "chaospy")


def load_result(path: str | os.PathLike[str]) -> xr.DataTree:
    """Open a stored result. Arrays stay on disk until they are used.

    Parameters
    ----------
    path : path
        A `result.nc`, or the folder that holds it.

    Returns
    -------
    DataTree
        As `run` returns it. Close it, or use it in a `with` block, to let go of the file.

    Examples
    --------
    >>> uqctmc.run(uqctmc.load_study("study.toml").replace(validation=None), out="mine").close()
    >>> with uqctmc.load_result("mine") as result:
    ...     print(result["beta"].dims)
    ('sample', 'horizon')
    """
    path = as_path(path)
    if path.is_dir():
        path /= "result.nc"
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Give the result.nc that `uqctmc run` wrote.")
    try:
        tree = xr.open_datatree(path, engine="netcdf4", decode_times=False, decode_timedelta=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"{path}: it cannot be read as netCDF ({error}). Give the result.nc that `uqctmc run` wrote; if "
            "this is one, it is damaged, so run the study again."
        ) from None
    found = tree.attrs.get("format_version")
    if isinstance(found, int | np.integer) and found > FORMAT_VERSION:
        fault = (
            f"it is in format {found}, from a newer uqctmc. This version ({__version__}) reads formats up to "
            f"{FORMAT_VERSION}: upgrade uqctmc."
        )
    elif not isinstance(found, int | np.integer) or "summary" not in tree.children or "inputs" not in tree:
        fault = "it is not a uqctmc result. Give the result.nc that `uqctmc run` wrote."
    else:
        return tree
    tree.close()
    raise InputError(f"{path}: {fault}")


@cache
def library_versions() -> str:
    libraries = (f"{name} {version(name)}" for name in _LIBRARIES)
    return "\n".join([f"uqctmc {__version__}", f"python {platform.python_version()}", *libraries])


def provenance(plan: Plan, warnings: list[str]) -> dict[str, Any]:
    """The root attributes. None depends on the time or on the number of jobs."""
    return {
        "format_version": FORMAT_VERSION,
        "title": plan.title,
        "study": plan.text,
        "checksums": "\n".join(f"sha256 {digest} {name}" for name, digest in plan.checksums.items()),
        "seed": plan.sampling.seed,
        "design": plan.sampling.design,
        "versions": library_versions(),
        "warnings": "\n".join(dict.fromkeys(" ".join(text.split()) for text in warnings)),
    }


def in_memory(draws: MemoryDraws, groups: Mapping[str, xr.Dataset], attrs: dict[str, Any]) -> xr.DataTree:
    sizes, layout = draws.cases.sizes, draws.layout
    table = draws.table.reshape(*sizes.values(), *draws.table.shape[1:])
    variables = {
        name: ((*sizes, "sample", *v.dims), np.moveaxis(layout.view(table, name), -1, len(sizes)), v.attrs)
        for name, v in layout.variables.items()
    }
    root = xr.Dataset(variables, draws.cases.coords | layout.coords, attrs)
    return xr.DataTree.from_dict({"/": root, **groups})


class ResultWriter:
    """Writes a result file chunk by chunk. netCDF is not thread-safe, so threads take turns."""

    def __init__(self, path: Path, draws: Draws) -> None:
        self.path, self.layout, self.sizes = path, draws.layout, draws.cases.sizes
        self.lock = threading.Lock()
        path.unlink(missing_ok=True)
        _store(xr.Dataset(coords=draws.cases.coords | self.layout.coords), path, None)
        self.file = netCDF4.Dataset(path, "a")
        self.file.set_fill_off()
        self.file.createDimension("sample", draws.design.n)
        for name, variable in self.layout.variables.items():
            stored = self.file.createVariable(name, "f8", (*self.sizes, "sample", *variable.dims))
            stored.setncatts(variable.attrs)
        self.file.set_auto_maskandscale(False)

    def write(self, chunk: Chunk, table: Array) -> None:
        place = (*np.unravel_index(chunk.case, tuple(self.sizes.values())), slice(chunk.start, chunk.stop))
        arrays = {name: _draws_first(self.layout.view(table, name)) for name in self.layout.variables}
        with self.lock:
            if self.file.isopen():  # A task may outlive an interrupted run.
                for name, array in arrays.items():
                    if array.size:
                        self.file.variables[name][place] = array

    def finish(self, groups: Mapping[str, xr.Dataset], attrs: dict[str, Any]) -> None:
        self.file.setncatts(attrs)
        self.close()
        for name, group in groups.items():
            _store(group, self.path, name)

    def close(self) -> None:
        with self.lock:
            if self.file.isopen():
                self.file.close()


def _store(dataset: xr.Dataset, path: Path, group: str | None) -> None:
    """Start the file with the root's dataset, or add a group to it.

    Text is stored as characters. With netCDF's own string type, a process that opens the file several
    times over can crash (netCDF4 1.7.6).
    """
    encoding = {name: {"dtype": "S1"} for name, v in dataset.variables.items() if v.dtype.kind in "OU"}
    dataset.to_netcdf(path, mode="a" if group else "w", group=group, engine="netcdf4", encoding=encoding)


def _draws_first(values: Array) -> Array:
    """A contiguous copy. Row by row is several times as fast as NumPy's own, whose inner loop is short."""
    result = np.empty((values.shape[-1], *values.shape[:-1]))
    for index in np.ndindex(values.shape[:-1]):
        result[:, *index] = values[index]
    return result
