"""The state-dependent fragility models of the RIESGOS project, in JSON."""

import math
import re
from collections.abc import Sequence
from typing import Any

from uqctmc.errors import InputError, located
from uqctmc.formats.numbers import positive
from uqctmc.formats.sets import FragilitySet, by_position, choose_class, only
from uqctmc.formats.trees import find, json_number, member
from uqctmc.seismic.curves import Fragility, Lognormal

# D2_mean is the curve from no damage to D2, and D1_2_mean the one from D1 to D2.
_PARAMETER = re.compile(r"(d_?(?:(\d{1,3})_)?(\d{1,3}))_(?:mean|stddev)")


def read(document: dict[str, Any], id: str | None, states: Sequence[str]) -> FragilitySet | None:
    """Means and deviations are those of ln(intensity). The range im_min to im_max clamps nothing."""
    data = find(document, "data")
    if not (isinstance(data, list) and any(find(entry, "taxonomy") for entry in data)):
        return None
    shape = find(document, "meta", "shape") or "logncdf"
    if str(shape).lower() != "logncdf":
        raise InputError(f"the shape {shape!r} is not logncdf. Use a lognormal model.")
    id, entries = choose_class(((member(entry, "taxonomy", str), entry) for entry in data), id)
    entry = only(entries, f"the class {id!r}")
    curves: dict[tuple[int, int], Fragility] = {}
    with located(f"class {id!r}"):
        names = {
            found[1]: (int(found[2] or 0), int(found[3]))
            for found in map(_PARAMETER.fullmatch, entry)
            if found
        }
        for name, pair in names.items():
            curve = _curve(entry, name.upper())
            if pair[0] >= pair[1] or curves.setdefault(pair, curve) != curve:
                raise InputError(
                    f"{name.upper()}_mean repeats a curve, or does not lead to worse damage. Remove it."
                )
        listed = find(document, "meta", "limit_states")
        count = max((target for _, target in curves), default=len(listed) if isinstance(listed, list) else 1)
        for target in range(1, count + 1):
            if (0, target) not in curves:
                raise InputError(f"D{target}_mean is missing. Add it.")
        labels = by_position([f"D{target}" for target in range(1, count + 1)], states)
        imt, unit = member(entry, "imt", str), str(find(entry, "imu") or "")
    name = "RIESGOS" + (", state-dependent" if len(curves) > count else "")
    return FragilitySet(name, id, curves, labels, imt, unit or None)


def _curve(entry: dict[str, Any], name: str) -> Lognormal:
    mean, deviation = (json_number(find(entry, key), key) for key in (f"{name}_mean", f"{name}_stddev"))
    if abs(mean) > 50:
        raise InputError(f"{name}_mean is {mean:g}, which cannot be the mean of ln(intensity). Correct it.")
    return Lognormal(math.exp(mean), positive(deviation, f"{name}_stddev"))
