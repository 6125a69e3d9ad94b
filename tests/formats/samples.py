"""The sample files, which all hold one hazard curve and one structure, and how to read each."""

from functools import partial
from pathlib import Path

import numpy as np

from uqctmc.formats.read import FragilityFile, HazardFile, read_fragility, read_hazard, read_repair
from uqctmc.seismic.curves import Tabulated

FILES = Path(__file__).parent / "files"
STATES = ["undamaged", "damaged", "collapsed"]
IM = np.array([0.1, 0.2, 0.4, 0.8, 1.6])
RATE = np.array([0.02, 0.006, 0.0012, 0.00015, 0.00001])  # The mean. p16 is half of it, and p84 double.
CURVES = {(0, 1): (0.3, 0.4), (0, 2): (0.9, 0.5), (1, 2): (0.6, 0.5)}  # Medians and dispersions.


def hazard(path, **options):
    return read_hazard([path], **options)


fragility = partial(read_fragility, states=STATES, imt="PGA")
repair = partial(read_repair, states=STATES)

READERS = {
    "band.csv": hazard,
    "return-periods.csv": hazard,
    "new-zealand.csv": partial(hazard, imt="PGA"),
    "openquake-mean.csv": partial(hazard, site="all"),
    "nrml-hazard.xml": partial(hazard, site="all"),
    "efehr.xml": hazard,
    "usgs/curves.csv": partial(hazard, site="all", quantity="poe", investigation_time=1),
    "usgs.json": partial(hazard, imt="PGA"),
    "realizations.csv": lambda path: read_hazard(sorted(FILES.glob("*rlz*")), site=0, weights=path),
    "fragility.csv": fragility,
    "nrml-fragility.xml": partial(fragility, id="CR/H:2"),
    "nrml04-fragility.xml": fragility,
    "riesgos.json": fragility,
    "simcenter-fragility.csv": partial(fragility, id="LF.frame"),
    "repair.csv": repair,
    "rise.csv": repair,
    "simcenter-repair.csv": partial(repair, id="shop-Time"),
}


def text_of(name):
    return (FILES / name).read_text(encoding="utf-8")


def contents(reading):
    """Every number that was read, in a form that compares with ==."""
    if isinstance(reading, HazardFile):
        return {
            (str(site.lon), kind): (*curve.im, *curve.rate)
            for site in reading.sites
            for kind, curve in [
                ("mean", site.mean),
                *site.percentiles.items(),
                *zip(enumerate(site.weights), site.branches, strict=True),
            ]
            if curve
        }
    if isinstance(reading, FragilityFile):
        return {
            k: (*c.im, *c.probability) if isinstance(c, Tabulated) else c for k, c in reading.curves.items()
        }
    return dict(enumerate(reading.repairs))
