"""What the observations taught."""

from collections.abc import Iterator
from functools import partial

from uqctmc.report.blocks import Block, FigureSpec, TextTable, case_table
from uqctmc.report.view import Scenario, View
from uqctmc.report.wording import count, index, number, years

_MOST_PANELS, _MOST_INPUTS = 6, 40


def page(view: View) -> Iterator[Block]:
    from uqctmc.report.plots import posterior_plots as plots

    group = view.group("posterior")
    yield _outline(view)
    rows = {scenario.name: list(_moves(view, scenario, view.site)) for scenario in view.scenarios}
    if view.indices:
        yield TextTable(_moves_caption(view), ["Index", "Before", "After", "Change"], rows)
    starts = list(dict.fromkeys(group.variables["curve_from"].values.tolist()))
    yield FigureSpec(
        "The fitted curves and the data",
        "The median of each curve after the data, in its band. A dot is the share of the structures that "
        "reached that state or worse; where there are many intensities, neighbours are pooled. The curves "
        "are those of the study without any scenario’s changes, and for an intensity that is known exactly."
        + _first(len(starts), _MOST_PANELS, "starting states"),
        [partial(plots.fitted_curves, view, start=start) for start in starts[:_MOST_PANELS]],
    )
    inputs = group.sizes["posterior_input"]
    yield FigureSpec(
        "The inputs before and after",
        "A bar that is little shorter after the data shows an input of which they say little."
        + _first(inputs, _MOST_PANELS, "inputs"),
        [partial(plots.before_and_after, view, position=k) for k in range(min(inputs, _MOST_PANELS))],
        1.3,
    )
    yield _inputs(view)


def terminal(view: View) -> Iterator[TextTable | str]:
    yield _inputs(view)
    if view.indices:
        yield case_table(view, _moves_caption(view), ["index", "before", "after", "change"], _moves)
    yield _outline(view)


def _outline(view: View) -> str:
    structures = count(int(view.group("posterior").attrs["structures"]), "observation")
    worth, chance = (float(view.read(f"posterior/{name}")) for name in ("effective_draws", "fit_probability"))
    return (
        f"All results are from the posterior, given {structures}. It is worth {number(worth)} independent "
        f"draws. Data simulated from it fit the curves as badly as the real ones, or worse, {chance:.0%} of "
        "the time."
    )


def _first(total: int, most: int, things: str) -> str:
    return f" The first {most} of {total} {things} are shown; result.nc has all." * (total > most)


def _moves_caption(view: View) -> str:
    return f"How far the data moved the predictive indices at {years(view.years)}"


def _moves(view: View, scenario: Scenario, site: int) -> Iterator[list[str]]:
    for metric, output in view.indices.items():
        before = float(view.read(f"posterior/prior_{metric}_predictive", scenario, site=site))
        after, target = float(view.predictive(metric, scenario, site=site)), view.targets.get(metric)
        change = 0 if before == after else round(after - before, 2)
        yield [output.symbol, index(before, target), index(after, target), "+" * (change > 0) + index(change)]


def _inputs(view: View) -> TextTable:
    def cells(name: str, position: int) -> list[str]:
        low, median, high = (
            number(float(view.read(f"posterior/{name}", posterior_input=position, statistic=p)), 3)
            for p in ("p5", "p50", "p95")
        )
        return [median, f"{low} to {high}"]

    names = view.names("posterior_input", "posterior")
    return TextTable(
        "The inputs that the data moved" + f" (the first {_MOST_INPUTS})" * (len(names) > _MOST_INPUTS),
        ["Input", "Median before", "5th to 95th", "Median after", "5th to 95th"],
        {
            "": [
                [name, *cells("prior", k), *cells("posterior", k)]
                for k, name in enumerate(names[:_MOST_INPUTS])
            ]
        },
    )
