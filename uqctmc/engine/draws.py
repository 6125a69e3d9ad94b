"""Solving a study's draws chunk by chunk, and keeping them: in memory, or as files that outlive a kill."""

import mmap
import os
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xxhash
from numpy.typing import NDArray

from uqctmc.arrays import Array
from uqctmc.engine.layout import Layout
from uqctmc.engine.plan import Plan
from uqctmc.engine.workers import Workers
from uqctmc.models.base import Model
from uqctmc.uq.designs import Design

_LABEL = "Sampling"


class Chunk(NamedTuple):
    case: int
    start: int
    stop: int


Task = tuple[Model, Design, Chunk, Layout]


class Draws:
    """The tables (row, draw) of every case. Subclasses say where they are kept."""

    def __init__(self, plan: Plan) -> None:
        self.cases, self.design, self.layout = plan.cases, plan.design, plan.layout

    @property
    def nbytes(self) -> int:
        return 8 * len(self.cases.models) * self.layout.height * self.design.n

    def chunks(self, case: int | None = None) -> list[Chunk]:
        n, size = self.design.n, self.layout.chunk
        cases = range(len(self.cases.models)) if case is None else [case]
        return [Chunk(k, start, min(start + size, n)) for k in cases for start in range(0, n, size)]

    def rows(self, case: int, rows: slice) -> Iterator[Array]:
        """Some rows of a case's table, in contiguous pieces of one or more whole chunks."""
        raise NotImplementedError

    def pieces(self, case: int, name: str) -> Iterator[Array]:
        """One variable of a case, a chunk at a time."""
        shape, size = self.layout.shapes[name], self.layout.chunk
        for piece in self.rows(case, self.layout.rows[name]):
            for start in range(0, piece.shape[1], size):
                yield piece.reshape(*shape, piece.shape[1])[..., start : start + size]

    def at(self, case: int, indices: NDArray[np.intp], names: Collection[str]) -> dict[str, Array]:
        """Outputs in a few draws. Those that were not kept are solved again, which gives the same bits."""
        model, found = self.cases.models[case], {}
        if lacking := [name for name in names if name not in self.layout.variables]:
            points = np.hstack([self.design.points(index, index + 1) for index in indices.tolist()])
            found = dict(model.evaluate(model.space.values(points), lacking))
        for name in self.layout.variables.keys() & names:
            found[name] = np.empty((*self.layout.shapes[name], len(indices)))
            for (_, start, stop), piece in zip(self.chunks(case), self.pieces(case, name), strict=True):
                inside = (start <= indices) & (indices < stop)
                found[name][..., inside] = piece[..., indices[inside] - start]
        return found

    def _place(self, chunk: Chunk) -> Array | None:
        """Where a chunk can be solved in place, if anywhere."""
        return None

    def _solve(self, chunks: list[Chunk], workers: Workers, keep: Callable[[Chunk, Array], None]) -> None:
        def here(task: Task) -> None:
            keep(task[2], solve_chunk(task, self._place(task[2])))

        tasks = [(self.cases.models[chunk.case], self.design, chunk, self.layout) for chunk in chunks]
        if workers.client is None:
            list(workers.map(here, tasks, _LABEL))
        else:
            for chunk, table in zip(chunks, workers.map(solve_chunk, tasks, _LABEL), strict=True):
                keep(chunk, table)


def solve_chunk(task: Task, table: Array | None = None) -> Array:
    model, design, chunk, layout = task
    if table is None:
        table = np.empty((layout.height, chunk.stop - chunk.start))
    layout.fill(table, model, model.space.values(design.points(chunk.start, chunk.stop)))
    return table


class MemoryDraws(Draws):
    def solve(self, workers: Workers) -> None:
        self.table = np.empty((len(self.cases.models), self.layout.height, self.design.n))
        self._solve(self.chunks(), workers, lambda chunk, table: np.copyto(self._place(chunk), table))

    def rows(self, case: int, rows: slice) -> Iterator[Array]:
        yield self.table[case, rows]

    def _place(self, chunk: Chunk) -> Array:
        return self.table[chunk.case, :, chunk.start : chunk.stop]


class DiskDraws(Draws):
    """Each chunk is a file of raw doubles and a checksum, which gets its name only once it is whole."""

    def __init__(self, plan: Plan, folder: Path) -> None:
        super().__init__(plan)
        self.folder = folder

    def solve(self, workers: Workers, write: Callable[[Chunk, Array], None]) -> None:
        """Pass each chunk to `write`, and solve only those that an earlier run did not leave whole."""

        def reuse(chunk: Chunk) -> bool:
            table = self._load(chunk)
            if table is not None:
                write(chunk, table)
            return table is not None

        def keep(chunk: Chunk, table: Array) -> None:
            self._save(chunk, table)
            write(chunk, table)

        chunks, names = self.chunks(), set(os.listdir(self.folder))
        finished = set()
        if found := [chunk for chunk in chunks if self._path(chunk).name in names]:
            whole = workers.local().map(reuse, found, "Reading finished chunks")
            finished = {chunk for chunk, good in zip(found, whole, strict=True) if good}
            damaged = f" {len(found) - len(finished)} damaged will be computed again."
            workers.observer.say(
                f"Resuming: {len(finished)} of {len(chunks)} chunks were already finished."
                + (damaged if len(finished) < len(found) else "")
            )
        self._solve([chunk for chunk in chunks if chunk not in finished], workers, keep)

    def rows(self, case: int, rows: slice) -> Iterator[Array]:
        return (self._read(chunk, rows) for chunk in self.chunks(case))

    def _path(self, chunk: Chunk) -> Path:
        return self.folder / f"{chunk.case}-{chunk.start}.chunk"

    def _checksum(self, chunk: Chunk, table: Array) -> bytes:
        return self._path(chunk).name.encode() + xxhash.xxh3_64(table.data).digest()

    def _save(self, chunk: Chunk, table: Array) -> None:
        partial = self._path(chunk).with_suffix(".partial")
        with partial.open("wb") as file:
            file.write(table.data)
            file.write(self._checksum(chunk, table))
        partial.replace(self._path(chunk))

    def _load(self, chunk: Chunk) -> Array | None:
        table = np.empty((self.layout.height, chunk.stop - chunk.start))
        with self._path(chunk).open("rb") as file:
            whole = file.readinto(table.data) == table.nbytes and file.read(99) == self._checksum(
                chunk, table
            )
        return table if whole else None

    def _read(self, chunk: Chunk, rows: slice) -> Array:
        """Mapped, since summaries pass over the rows several times and a copy would double their cost."""
        with self._path(chunk).open("rb") as file:
            mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)
        return np.ndarray((self.layout.height, chunk.stop - chunk.start), float, mapped)[rows]
