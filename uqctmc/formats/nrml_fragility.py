"""Fragility models in OpenQuake's NRML 0.4 and 0.5: continuous, discrete and state-dependent."""

import math
import re
from collections.abc import Sequence
from xml.etree.ElementTree import Element

import numpy as np

from uqctmc.arrays import Array
from uqctmc.errors import InputError, located
from uqctmc.formats.nrml_hazard import measure
from uqctmc.formats.numbers import positive, to_numbers
from uqctmc.formats.sets import FragilitySet, by_position, choose_class, only
from uqctmc.formats.trees import attribute, child, required_attribute
from uqctmc.formats.units import measure_name
from uqctmc.seismic.curves import Fragility, Lognormal, Tabulated

_PRIOR_STATE = re.compile(r"(.+)/DS(\d{1,3})", re.I | re.S)


def read(root: Element, id: str | None, states: Sequence[str]) -> FragilitySet | None:
    if next(root.iter("fragilitymodel"), None) is None:
        return None
    model = child(root, "fragilityModel")
    limit_states = (child(model, "limitStates").text or "").replace(",", " ").split()
    entries = []
    for function in (*model.iter("fragilityfunction"), *model.iter("ffs")):
        name = function.get("id") or (child(function, "taxonomy").text or "").strip()
        found = _PRIOR_STATE.fullmatch(name)
        entries.append((found[1], (int(found[2]), name, function)) if found else (name, (0, name, function)))
    id, functions = choose_class(entries, id)
    labels = by_position(limit_states, states)
    priors = sorted({prior for prior, _, _ in functions})
    if priors[0] != 0 or priors[-1] > len(limit_states):
        raise InputError(
            f"the class {id!r} has functions for {', '.join(f'DS{k}' for k in priors)}. It needs one for "
            f"DS0, and none past DS{len(limit_states)}."
        )
    curves, scales = {}, set()
    for prior in priors:
        name, function = only(
            [entry[1:] for entry in functions if entry[0] == prior], f"the function for {id!r}"
        )
        with located(f"function {name!r}"):
            levels = child(function, "IML" if function.tag == "ffs" else "imls")
            scales.add((measure_name(measure(levels) or model.get("imt", "")), levels.get("imlunit")))
            # The limit states up to the prior one are reached already, and hold placeholders.
            for target in range(prior + 1, len(states)):
                with located(f"limit state {labels[target]!r}"):
                    curves[prior, target] = _curve(function, levels, labels[target], limit_states)
    if len(scales) > 1:
        raise InputError(f"the functions of {id!r} differ in their measure or unit. Give them the same.")
    imt, unit = scales.pop()
    shape = "discrete" if isinstance(curves[0, 1], Tabulated) else "continuous"
    name = f"NRML fragility, {shape}" + (", state-dependent" if len(priors) > 1 else "")
    return FragilitySet(name, id, curves, labels, imt or None, unit, notes=_limits(curves[0, 1]))


def _curve(function: Element, levels: Element, limit_state: str, limit_states: list[str]) -> Fragility:
    if [name.casefold() for name in limit_states].count(limit_state.casefold()) > 1:
        raise InputError("<limitStates> lists it twice. Give each its own name.")
    found = [element for element in function if element.get("ls", "").casefold() == limit_state.casefold()]
    if len(found) != 1:
        raise InputError(f"it needs one curve, and has {len(found)}. Correct the file.")
    (element,) = found
    limit = attribute(levels, "noDamageLimit") or attribute(function, "noDamageLimit") or 0.0
    low, high = attribute(levels, "minIML") or 0.0, attribute(levels, "maxIML") or math.inf
    if not (limit >= 0 and 0 <= low < high):
        raise InputError("noDamageLimit and minIML must be 0 or more, and maxIML above minIML. Correct them.")
    if element.tag in ("poes", "ffd"):
        return _discrete(to_numbers(levels.text or ""), to_numbers(" ".join(element.itertext())), limit)
    shape = function.get("shape") or function.get("type") or "logncdf"
    if shape.lower() not in ("logncdf", "lognormal"):
        raise InputError(f"the shape {shape!r} is not lognormal. Give the curve as a discrete function.")
    parameters = child(element, "params")
    mean, deviation = (positive(required_attribute(parameters, name), name) for name in ("mean", "stddev"))
    # These are the mean and standard deviation of the intensity itself, not of its logarithm.
    ratio = deviation / mean
    variance = positive(math.log1p(ratio * ratio), "the dispersion that mean and stddev give")
    return Lognormal(
        positive(mean * math.exp(-variance / 2), "the median"), math.sqrt(variance), low, high, limit
    )


def _discrete(im: Array, probability: Array, limit: float) -> Tabulated:
    if len(im) != len(probability) or len(im) < 2:
        raise InputError(
            f"there are {len(probability)} probabilities for {len(im)} levels. Give two or more of each."
        )
    if im[0] > im[-1]:
        im, probability = im[::-1], probability[::-1]
    if im[0] < 0 or (np.diff(im) <= 0).any():
        raise InputError("the levels must rise from 0 or more, with none repeated. Correct them.")
    if probability.min() < 0 or probability.max() > 1:
        raise InputError("the probabilities must lie between 0 and 1. Correct them.")
    if 0 < limit < im[0]:  # OpenQuake draws a line from 0 at the limit up to the first point.
        return Tabulated(np.r_[limit, im], np.r_[0.0, probability])
    if limit > im[0]:
        levels = np.append(limit, im[im > limit] if limit < im[-1] else 2 * limit)
        return Tabulated(levels, np.interp(levels, im, probability))
    return Tabulated(im, probability)


def _limits(curve: Fragility) -> dict[str, str]:
    if isinstance(curve, Tabulated):
        return {"range": f"0 below {curve.im[0]:g}, and held above {curve.im[-1]:g}"}
    parts = []
    if curve.min_im > 0 or curve.max_im < math.inf:
        parts.append(f"intensity clamped to [{curve.min_im:g}, {curve.max_im:g}]")
    if curve.no_damage_limit > 0:
        parts.append(f"no damage up to {curve.no_damage_limit:g}")
    return {"range": "; ".join(parts)}
