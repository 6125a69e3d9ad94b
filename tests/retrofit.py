"""Small studies with consequences, whose answers have closed forms."""

import uqctmc

STATES = ["undamaged", "damaged", "collapsed"]
LOSS = {
    "unit": "NZD",
    "on_damage": [0, 0.2, 1],
    "scale": 8e6,
    "per_day": [0, 1600, 3200],
    "discount_rate": 0.04,
}
DOWNTIME = {"unit": "day", "per_day": [0, 1, 1]}


def lognormal(median, dispersion, **keys):
    return {"dist": "lognormal", "median": median, "dispersion": dispersion, **keys}


def rates(*given, states=STATES):
    return [{"from": states[i], "to": states[j], "per_year": rate} for i, j, rate in given]


def frame(**keys):
    """Three states under a hazard formula, with a loss and a downtime."""
    medians = {(0, 1): 0.3, (0, 2): 0.8, (1, 2): 0.6}
    return uqctmc.Study(
        states=STATES,
        horizons=[1, 50],
        rebuild_days=730,
        inputs={"capacity": lognormal(1, 0.3), "k0": lognormal(1e-3, 0.4), "strength": 1, "works": 0},
        hazard={"k0": "k0", "k1": 2.5},
        fragility=[
            {"from": STATES[i], "to": STATES[j], "median": f"{m} * strength * capacity", "dispersion": 0.4}
            for (i, j), m in medians.items()
        ],
        repair=[{"from": "damaged", "to": "undamaged", "median_days": 120}],
        consequences={"loss": LOSS | {"upfront": "works"}, "downtime": DOWNTIME},
        sampling={"n": 1024},
    ).replace(**keys)


def priced(costs, inputs, **keys):
    """Options whose cost is all upfront, so that it is any function of the inputs."""
    return uqctmc.Study(
        states=["standing", "collapsed"],
        horizons=[50],
        inputs=inputs,
        rate=[{"from": "standing", "to": "collapsed", "per_year": 1e-4}],
        consequences={"cost": {"unit": "EUR"}},
        scenarios={name: {"consequences": {"cost": {"upfront": cost}}} for name, cost in costs.items()},
        decision={},
        **keys,
    )
