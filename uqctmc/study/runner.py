"""A whole run: sample, summarise, analyse, save."""

import os
from collections.abc import Callable
from contextlib import closing
from importlib import import_module
from types import ModuleType
from typing import Any

import xarray as xr

from uqctmc.errors import as_path, located
from uqctmc.study.analyses import exhibits
from uqctmc.study.analyses.context import Context
from uqctmc.study.analyses.summary import summarise
from uqctmc.study.definition import Study, as_study
from uqctmc.study.folder import RESULT, SUMMARY, Folder
from uqctmc.study.limits import check_memory
from uqctmc.study.result import ResultWriter, in_memory, load_result, provenance
from uqctmc.study.samples import DiskSamples, MemorySamples, Samples
from uqctmc.study.spreadsheet import summary_csv
from uqctmc.study.workers import ClusterLost, Observer, Workers, start_workers
from uqctmc.uq.designs import Design

# Each analysis's table in the study, which is also its module's name, and its group in the result.
_GROUPS = {"validation": "validation", "sensitivity": "sobol", "surrogate": "surrogate"}


def run(
    study: Study,
    *,
    jobs: int | None = None,
    out: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
) -> xr.DataTree:
    """Sample the study's inputs, solve every draw, and run the analyses that it asks for.

    Parameters
    ----------
    study : Study
    jobs : int, optional
        How many cores to use; all by default. The result does not depend on it.
    out : path, optional
        A folder for `result.nc` and `summary.csv`. The draws then go to disk as they are solved, a run that
        was stopped carries on, and the arrays returned are read lazily. Without it, all stays in memory.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then do the solving.

    Returns
    -------
    DataTree
        The draws at the root, with a group for the summary and for each analysis. Read its attribute
        `warnings`.
    """
    return execute(as_study(study), jobs, out, scheduler, Observer())


def execute(
    study: Study,
    jobs: int | None,
    out: str | os.PathLike[str] | None,
    scheduler: str | None,
    observer: Observer,
    when_saved: Callable[[xr.DataTree], None] = lambda _: None,
) -> xr.DataTree:
    """`when_saved` is called while the output folder is still held, and its chunks still kept."""
    warnings = preflight(study)
    sampling, dimensions = study.spec.sampling, len(study.cases.models[0].space.columns)
    design = Design(sampling.design, sampling.n if dimensions else 1, dimensions, sampling.seed)
    with start_workers(jobs, scheduler, observer) as workers:
        if out is None:
            memory = MemorySamples(study.cases, design)
            with located(study.place):
                check_memory(memory.nbytes, "Give `out`, a folder to stream it to, or lower [sampling] `n`.")
                memory.solve(workers)
            return in_memory(memory, *_analyse(study, memory, workers, warnings))
        folder = Folder.of(study, as_path(out))
        disk = DiskSamples(study.cases, design, folder.work)
        with folder.claimed(disk.nbytes):
            with closing(ResultWriter(folder.work / RESULT, disk)) as writer:
                with located(study.place):
                    disk.solve(workers, writer.write)
                groups, attrs = _analyse(study, disk, workers, warnings)
                writer.finish(groups, attrs)
            (folder.work / SUMMARY).write_bytes(summary_csv(groups["summary"]))
            folder.publish()
            result = load_result(folder.path / RESULT)
            when_saved(result)
            return result


def preflight(study: Study) -> list[str]:
    """Refuse what an analysis cannot do, before any work. Return the study's warnings."""
    warnings = list(study.warnings)
    with located(study.place):
        for module in _analyses(study).values():
            module.check(study, study.cases)
    return warnings


def _analyses(study: Study) -> dict[str, ModuleType]:
    """Imported only when asked for, since SALib and chaospy are slow to load."""
    return {
        key: import_module(f"uqctmc.study.analyses.{key}")
        for key in _GROUPS
        if getattr(study.spec, key) is not None
    }


def _analyse(
    study: Study, samples: Samples, workers: Workers, warnings: list[str]
) -> tuple[dict[str, xr.Dataset], dict[str, Any]]:
    context = Context(study, samples, workers, warnings)
    groups = {"summary": summarise(context)}
    for key, module in (_analyses(study) | {"exhibits": exhibits}).items():
        try:
            group = module.analyse(context)
        except ClusterLost:
            raise
        except Exception as error:  # Whatever went wrong, the samples are worth saving.
            context.warn(
                f"The {key} analysis FAILED, and the result lacks it: {type(error).__name__}: {error}"
            )
        else:
            if group is not None:
                groups[_GROUPS.get(key, key)] = group
    return groups, provenance(study, warnings)
