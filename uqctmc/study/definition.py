"""A study: its keys, checked, with the files that it names read."""

import os
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import tomli_w

from uqctmc.errors import InputError, as_path, located
from uqctmc.formats.text import encoding_warnings
from uqctmc.formats.toml import read_toml
from uqctmc.study.cases import read_cases
from uqctmc.study.review import review_draws
from uqctmc.study.tables.parsing import parse, plain, without_none


class Study:
    """A checked study, which does not change.

    It takes the keys of the study file, with tables as dicts and repeated tables as lists of dicts. Paths
    are relative to the current folder. The files are read at once, and bad input raises InputError.
    """

    def __init__(self, **keys: Any) -> None:
        self._load(keys, Path.cwd(), None)

    def _load(
        self, keys: Mapping[str, Any], folder: Path, path: Path | None, text: str | None = None
    ) -> None:
        self.path, self.place = path, str(path or "Study")
        with located(self.place):
            given = plain(keys)
            self.spec, self.keys = parse(given), without_none(given)
            self.cases, self.reading = read_cases(self.spec, folder)
        self.text = text or tomli_w.dumps(self.keys)
        self.title = self.spec.title or (path.stem if path else "Untitled study")

    def replace(self, **changes: Any) -> "Study":
        """A checked copy with some keys changed. Tables merge, lists are replaced, and None removes a key.

        A distribution that names its `dist` replaces the old one whole.
        """
        study = Study.__new__(Study)
        study._load(_merged(self.keys, changes), self.reading.folder, self.path)
        return study

    @cached_property
    def warnings(self) -> list[str]:
        with located(self.place):
            return list(dict.fromkeys([*self.reading.warnings, *review_draws(self.cases)]))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Study) and (self.spec, self.reading.checksums) == (
            other.spec,
            other.reading.checksums,
        )

    def __repr__(self) -> str:
        return f"<Study {self.title!r}: states {self.spec.states}, horizons {self.spec.horizons}>"


def load_study(path: str | os.PathLike[str]) -> Study:
    """Read and check a study file (TOML), and the files that it names."""
    path = as_path(path)
    if os.path.isfile(path / "study.toml"):  # The folder that `uqctmc init` made.
        path /= "study.toml"
    keys, text = read_toml(path)
    study = Study.__new__(Study)
    study._load(keys, path.absolute().parent, path, text)
    study.reading.warnings += encoding_warnings(path)
    return study


def as_study(study: Study | str | os.PathLike[str]) -> Study:
    if not isinstance(study, Study | str | os.PathLike):
        raise InputError(
            f"a Study is needed, not a {type(study).__name__}. Use load_study(path) or Study(**keys)."
        )
    return study if isinstance(study, Study) else load_study(study)


def _merged(old: Any, new: Any) -> Any:
    if not (isinstance(old, dict) and isinstance(new, Mapping)):
        return new
    if isinstance(new.get("dist"), str):
        return {key: old[key] for key in old.keys() & {"group"}} | dict(new)
    merged = old | {key: _merged(old.get(key), value) for key, value in new.items()}
    # A None that removes nothing stays, so that a misspelt key is refused.
    return {key: value for key, value in merged.items() if value is not None or key not in old}
