"""What an analysis is given."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from uqctmc.arrays import Array
from uqctmc.study.cases import Cases
from uqctmc.study.definition import Study
from uqctmc.study.samples import Samples
from uqctmc.study.workers import Workers
from uqctmc.uq.designs import Design


@dataclass(frozen=True)
class Context:
    study: Study
    samples: Samples
    workers: Workers
    warnings: list[str]

    @property
    def cases(self) -> Cases:
        return self.study.cases

    @property
    def design(self) -> Design:
        """The points of the study's own draws."""
        return self.samples.design

    @property
    def seed(self) -> int:
        return self.study.spec.sampling.seed

    def map(self, function: Callable[[Any], Any], items: Iterable[Any], label: str) -> Iterator[Any]:
        """Results in order, from threads or a cluster. The function and the items must pickle."""
        return self.workers.map(function, items, label)

    def pieces(self, case: int, name: str) -> Iterator[Array]:
        """The stored draws of one variable, a chunk at a time, with the draws last."""
        return self.samples.pieces(case, name)

    def warn(self, text: str) -> None:
        self.warnings.append(" ".join(text.split()))
