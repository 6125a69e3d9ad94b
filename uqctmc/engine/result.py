"""The result: its attributes, its netCDF file, and reading it back."""

import os
import platform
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
from uqctmc.formats import netcdf
from uqctmc.models.base import Diagnostic, as_attrs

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
        tree = netcdf.open_tree(path)
    except (OSError, ValueError, RuntimeError) as error:
        if fault := netcdf.path_fault(path):
            raise InputError(f"{path}: {fault}") from None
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
    elif not isinstance(found, int | np.integer) or "summary" not in tree.children or not tree.data_vars:
        fault = "it is not a uqctmc result. Give the result.nc that `uqctmc run` wrote."
    else:
        return tree
    tree.close()
    raise InputError(f"{path}: {fault}")


@cache
def library_versions() -> str:
    libraries = (f"{name} {version(name)}" for name in _LIBRARIES)
    return "\n".join([f"uqctmc {__version__}", f"python {platform.python_version()}", *libraries])


def provenance(plan: Plan, diagnostics: list[Diagnostic]) -> dict[str, Any]:
    """The root attributes. None depends on the time or on the number of jobs."""
    return {
        "format_version": FORMAT_VERSION,
        "title": plan.title,
        "study": plan.text,
        **({"model": plan.function} if plan.function else {}),
        "checksums": "\n".join(f"sha256 {digest} {name}" for name, digest in plan.checksums.items()),
        "seed": plan.sampling.seed,
        "design": plan.sampling.design,
        "versions": library_versions(),
        **as_attrs(diagnostics),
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
    """Writes a result file chunk by chunk. Threads take turns."""

    def __init__(self, path: Path, draws: Draws) -> None:
        self.path, self.layout, self.sizes = path, draws.layout, draws.cases.sizes
        path.unlink(missing_ok=True)
        netcdf.store(xr.Dataset(coords=draws.cases.coords | self.layout.coords), path, None)
        with netcdf.LOCK:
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
        with netcdf.LOCK:
            if self.file.isopen():  # A task may outlive an interrupted run.
                for name, array in arrays.items():
                    if array.size:
                        self.file.variables[name][place] = array

    def finish(self, groups: Mapping[str, xr.Dataset], attrs: dict[str, Any]) -> None:
        with netcdf.LOCK:
            self.file.setncatts(attrs)
        self.close()
        for name, group in groups.items():
            netcdf.store(group, self.path, name)

    def close(self) -> None:
        with netcdf.LOCK:
            if self.file.isopen():
                self.file.close()


def _draws_first(values: Array) -> Array:
    """A contiguous copy. Row by row is several times as fast as NumPy's own, whose inner loop is short."""
    result = np.empty((values.shape[-1], *values.shape[:-1]))
    for index in np.ndindex(values.shape[:-1]):
        result[:, *index] = values[index]
    return result
