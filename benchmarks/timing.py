"""What the benchmarks share. Import it first: it holds numerical libraries to one thread."""

import os
import timeit
from collections.abc import Callable

for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_name] = "1"


def one_core() -> None:
    """Pin this process, and what it starts, to one core."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def best_of_each(*works: Callable[[], object], repeats: int = 5) -> list[float]:
    """The shortest of several timings of each, in turns, after one round to compile and warm up."""
    rounds = [[timeit.timeit(work, "gc.enable()", number=1) for work in works] for _ in range(1 + repeats)]
    return [min(timings) for timings in zip(*rounds[1:], strict=True)]


def best_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    return best_of_each(work, repeats=repeats)[0]


def show_ratio(label: str, ours: float, theirs: float, target: float) -> None:
    """Print two times in seconds for each item, their ratio, and whether it meets the target."""
    verdict = "met" if theirs / ours >= target else "MISSED"
    print(
        f"{label}: {ours * 1e6:.3g} µs against {theirs * 1e6:.3g} µs, "
        f"{theirs / ours:.1f}× (target {target:g}×, {verdict})"
    )
