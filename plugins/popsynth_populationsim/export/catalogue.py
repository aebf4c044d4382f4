"""Which of PopulationSim's tables popsynth can write, by name."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from popsynth.api import Context, Table, listed
from popsynth_populationsim.export import population, summaries, weights
from popsynth_populationsim.export.options import ExportOptions
from popsynth_populationsim.export.results import Results

Maker = Callable[[Results], Table]


def choose(options: ExportOptions, context: Context) -> dict[str, Maker]:
    offered = _offered(options, context)
    wanted = list(offered) if options.tables is None else options.tables
    wanted = [name for name in wanted if name not in options.skip]
    if lacking := [name for name in wanted if name not in offered]:
        context.warn(
            f"These tables are skipped: {listed(lacking, most=20)}.",
            lacking[0],
            "popsynth writes summaries, weights and, with whole households, the expanded ids,"
            " but no traces or working tables.",
        )
    elif options.tables is None:
        context.warn("PopulationSim's traces and working tables are skipped.", options)
    return {name: offered[name] for name in wanted if name in offered}


def _offered(options: ExportOptions, context: Context) -> dict[str, Maker]:
    inputs = options.inputs
    top, below = inputs.levels[0], inputs.from_area[1:]
    crosswalk = context.table(inputs.crosswalk)
    makers: dict[str, Maker] = {}
    for zone in sorted(crosswalk.read({"id": crosswalk.ids(top)})["id"].unique()):
        as_number = f"summary_{top}_{zone.lstrip('0') or 0}"
        name = as_number if as_number in (options.tables or ()) else f"summary_{top}_{zone}"
        makers[name] = partial(summaries.of_top_zone, zone)
    for level in inputs.levels:
        makers[f"summary_{level}"] = partial(summaries.by_zone, level)
    for level in below:
        for upper in inputs.levels[: -len(below)]:
            makers[f"summary_{level}_{upper}"] = makers[f"summary_{upper}"]
        makers[f"summary_{level}_aggregate"] = weights.aggregate
        makers[f"{level}_weights"] = partial(weights.below_area, level)
        if not options.weights_only:
            makers[f"{level}_weights_sparse"] = makers[f"{level}_weights"]
    makers["summary_hh_weights"] = weights.by_household
    makers[f"{inputs.area}_weights"] = weights.at_area
    if not options.weights_only:
        makers["expanded_household_ids"] = population.expanded_ids
    return makers
