"""The `[inputs]`, `[[correlation]]` and `[scenarios]` tables, as one input space for each scenario."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from uqctmc.config.schema import Spec
from uqctmc.errors import InputError, located, suggest
from uqctmc.models.values import Use
from uqctmc.uq.distributions import Distribution, make_distribution
from uqctmc.uq.space import InputSpace

Law = float | Distribution


def input_spaces(spec: Spec, added: Mapping[str, Any], uses: Sequence[Use]) -> list[InputSpace]:
    """The scenarios' spaces, which share their axes. `added` holds inputs that the study implies."""
    base, base_groups = _read({**added, **spec.inputs}, "[inputs]")
    scenarios = []
    for name, entries in spec.scenarios.items():
        place = f"[scenarios.{name}]"
        for key in entries:
            if key not in base:
                raise InputError(
                    f"{place}: unknown input {key!r}. A scenario replaces entries of [inputs]. "
                    + suggest(key, base)
                )
        laws, groups = _read(entries, place)
        with located(place):
            _check_uses(uses, base | laws, only=set(laws))
        _check_uses(uses, base | laws)
        scenarios.append((base | laws, base_groups | groups))
    if not scenarios:
        _check_uses(uses, base)
        scenarios = [(base, base_groups)]
    columns = [name for name in base if any(isinstance(laws[name], Distribution) for laws, _ in scenarios)]
    correlations = [(entry.inputs, entry.coefficient) for entry in spec.correlation]
    with located("[[correlation]]"):
        return [InputSpace(columns, laws, groups, correlations) for laws, groups in scenarios]


def _check_uses(uses: Sequence[Use], laws: Mapping[str, Law], only: set[str] | None = None) -> None:
    for use in uses:
        if only is None or only & set(use.value.names):
            use.check_laws(laws)


def _read(entries: Mapping[str, Any], table: str) -> tuple[dict[str, Law], dict[str, str]]:
    laws: dict[str, Law] = {}
    groups = {}
    for name, entry in entries.items():
        with located(f"{table} `{name}`"):
            if not name.isidentifier():
                raise InputError(
                    "an input's name takes letters, digits and _, and no digit first. Rename it."
                )
            if isinstance(entry, dict):
                parameters = dict(entry)
                family, group = parameters.pop("dist", None), parameters.pop("group", None)
                if not isinstance(family, str):
                    raise InputError('it needs `dist`, the distribution\'s name, such as dist = "lognormal".')
                laws[name] = make_distribution(family, parameters)
                if group is not None:
                    if not (isinstance(group, str) and group.strip() and group.isprintable()):
                        raise InputError(f"`group` is {group!r:.60}. Give a name in quotes.")
                    groups[name] = group
            elif isinstance(entry, int | float) and not isinstance(entry, bool) and abs(entry) < math.inf:
                laws[name] = float(entry)
            else:
                raise InputError(
                    f"it is {entry!r:.60}. Give a finite number, or a distribution such as "
                    '{ dist = "uniform", low = 1, high = 2 }.'
                )
    return laws, groups
