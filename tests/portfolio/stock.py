"""Small portfolios, written to a scratch folder."""

import numpy as np

import uqctmc

STATES = ["undamaged", "damaged", "collapsed"]
LEVELS = np.geomspace(0.02, 4, 9)
SITES = [(13.0, 42.0), (13.5, 42.0), (13.0, 42.5)]
CLASSES = {"brick": ("PGA", 0.2, 0.6), "frame": ("SA(1.0)", 0.3, 1.1), "timber": ("PGA", 0.5, 1.6)}


def write_hazard(folder, sizes, imt="PGA", sites=SITES):
    """OpenQuake's files, for power laws of `sizes` (branch, site). The returned keys read them."""
    for branch, row in enumerate(sizes):
        lines = [
            f"#,\"kind='rlz-00{branch}', investigation_time=1.0, imt='{imt}'\"",
            "lon,lat," + ",".join(f"poe-{level:.5f}" for level in LEVELS),
        ]
        for (lon, lat), size in zip(sites, row, strict=True):
            chances = -np.expm1(-1e-4 * size * LEVELS**-2)
            lines.append(f"{lon},{lat}," + ",".join(f"{p:.6e}" for p in chances))
        (folder / f"hazard-{branch}-{imt[:2]}.csv").write_text("\n".join(lines) + "\n")
    return {"file": str(folder / "hazard-*.csv"), "weights": [1 / len(sizes)] * len(sizes)}


def write_classes(folder, measures=False):
    """Fragility, repair and cost files for CLASSES. The returned keys look each asset's class up."""
    functions = "".join(
        f'<fragilityFunction format="continuous" id="{name}" shape="logncdf">'
        f'<imls imt="{imt if measures else "PGA"}"/><params ls="damaged" mean="{a}" stddev="{a / 2}"/>'
        f'<params ls="collapsed" mean="{b}" stddev="{b / 2}"/></fragilityFunction>'
        for name, (imt, a, b) in CLASSES.items()
    )
    (folder / "fragility.xml").write_text(
        "<nrml><fragilityModel><limitStates>damaged collapsed</limitStates>"
        f"{functions}</fragilityModel></nrml>"
    )
    (folder / "repair.csv").write_text(
        "class,state,median_days\nbrick,damaged,300\nframe,damaged,120\ntimber,damaged,40\n"
    )
    (folder / "costs.csv").write_text(
        "taxonomy,damaged,collapsed\nbrick,0.3,1\nframe,0.2,1\ntimber,0.1,0.9\n"
    )
    return {
        "fragility": [{"file": str(folder / "fragility.xml"), "residual_capacity": [1, 0.8]}],
        "repair": [{"file": str(folder / "repair.csv")}],
        "consequences": {"loss": {"file": str(folder / "costs.csv"), "scale": "value"}},
    }


def portfolio(folder, table, **changes):
    """A study of the assets in `table`, under one curve unless `changes` say otherwise."""
    (folder / "stock.csv").write_text(table, encoding="utf-8")
    keys = {"states": STATES, "horizons": [50], "hazard": {"k0": 1e-4, "k1": 2, "imt": "PGA"}}
    keys |= write_classes(folder, changes.pop("measures", False))
    return uqctmc.Study(**keys | {"assets": {"file": str(folder / "stock.csv")}} | changes)
