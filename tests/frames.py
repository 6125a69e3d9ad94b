"""Small studies that the tests change a little."""

from uqctmc import Study

STATES = ["undamaged", "damaged", "collapsed"]
BAND = "im,p5,p50,p95\n0.05,0.02,0.05,0.1\n0.2,0.002,0.005,0.012\n1,1e-5,4e-5,2e-4\n4,1e-9,1e-8,1e-7\n"


def step(source, target, **keys):
    return {"from": STATES[source], "to": STATES[target], **keys}


def frame_keys():
    return {
        "states": STATES,
        "horizons": [1, 50],
        "inputs": {
            "capacity": {"dist": "lognormal", "median": 1, "dispersion": 0.2},
            "days": {"dist": "loguniform", "low": 30, "high": 365},
        },
        "hazard": {"k0": 1e-4, "k1": 2.5},
        "fragility": [
            step(0, 1, median="0.3 * capacity", dispersion=0.4),
            step(0, 2, median="capacity", dispersion=0.4),
            step(1, 2, median="0.7 * capacity", dispersion=0.4),
        ],
        "repair": [step(1, 0, median_days="days")],
        "sampling": {"n": 256},
    }


def frame(**changes):
    return Study(**frame_keys() | changes)
