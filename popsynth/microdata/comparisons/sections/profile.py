"""The region as a whole: each control's categories, made beside published."""

import re
from collections.abc import Iterator

from popsynth.contracts.reporting import Block, Chart, Series
from popsynth.microdata.comparisons import Comparison, Comparisons
from popsynth.microdata.comparisons.sections.categories import in_order
from popsynth.microdata.comparisons.wording import plain

_MOST_CHARTS = 40
_MOST_BARS = 60
_MOST_PANELS = 3
_FIRST_WORD = re.compile(r"([^\W_]+)[\s,:_]+(\S.*)")


def blocks(summary: Comparisons) -> list[Block]:
    charts = [chart for each in summary._controls for chart in charts_of(each)]
    if not charts:
        return []
    text = "Each control, added up over the zones that have a figure."
    if len(charts) > _MOST_CHARTS:
        text += f" These are the first {_MOST_CHARTS} charts of {len(charts):,}."
    return [text, *charts[:_MOST_CHARTS]]


def charts_of(each: Comparison) -> Iterator[Chart]:
    """One, or for a table such as age by sex, one for each sex. A lone figure has none."""
    sums = dict(zip(("Published", "Made"), each._sums(), strict=True))
    if each.baseline is not None:
        sums["Scaled sample"] = each.baseline.sum(axis=0, where=each._given)
    for panel, bars in _panels(each).items():
        if 1 < len(bars) <= _MOST_BARS:
            labels, shown = list(bars.values()), list(bars)
            series = [Series(name, "bars", labels, values[shown]) for name, values in sums.items()]
            counts = plain(each.counts)
            title = f"{each._title}: {panel}" if panel else each._title
            yield Chart(title, "", counts[0].upper() + counts[1:], series)


def _panels(each: Comparison) -> dict[str, dict[int, str]]:
    """For each chart: the categories, and their labels."""
    assert each._control
    names, cells, options = each._short_names, each._control.labels, each._control.options
    order = [at for at in in_order(each) if options.subtotal not in cells[at]]
    by = list(options.by or {})
    if len(by) < 2:
        cells = [found.groups() if (found := _FIRST_WORD.fullmatch(n)) else (n, "") for n in names]
    axes = [list(dict.fromkeys(axis)) for axis in zip(*(cells[at] for at in order), strict=True)]
    short = min(range(len(axes)), key=lambda axis: len(axes[axis]), default=0)
    crossed = len(axes) == 2 and (len(by) == 2 or len(axes[0]) * len(axes[1]) == len(order))
    if not crossed or not 1 < len(axes[short]) <= _MOST_PANELS or len(axes[1 - short]) < 3:
        return {"": {at: names[at] for at in order}}
    prefix = f"{by[short]} " if len(by) == 2 else ""
    return {
        prefix + panel: {at: cells[at][1 - short] for at in order if cells[at][short] == panel}
        for panel in axes[short]
    }
