"""PopulationSim's summaries of control against result."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from popsynth.api import Table, quote
from popsynth_populationsim.export.options import SAMPLE_ID
from popsynth_populationsim.export.results import Results
from popsynth_populationsim.export.weights import exact_sum


def by_zone(level: str, results: Results) -> Table:
    """Return summary_<GEO>: control, result and difference for each zone that has households."""
    ids = pd.Index(zone_ids(level, results))
    figures = figures_by_zone(level, results)
    pairs = [each.reindex(ids).to_numpy(float) for each in figures.values()]
    control, result = np.reshape(pairs, (len(pairs), len(ids), 2)).transpose(2, 0, 1)
    blocks = {"control": control, "result": result, "diff": result - control}
    columns = {
        f"{name}_{kind}": tidy(values)
        for kind, block in blocks.items()
        for name, values in zip(figures, block, strict=True)
    }
    return results.context.store(pd.DataFrame({"geography": level, "id": ids, **columns}))


def zone_ids(level: str, results: Results) -> list[str]:
    """The zones that have households, in order."""
    return sorted(results.zones[level].unique(), key=lambda zone: (len(zone), zone))


def of_top_zone(zone: str, results: Results) -> Table:
    """summary_<TOP>_<id>: a row for each target. A weight that popsynth does not keep is blank."""
    inputs = results.options.inputs
    top, *below = inputs.levels[0], *inputs.from_area[1:]
    figures = figures_by_zone(top, results)
    rows = pd.DataFrame(
        [each.loc[zone] for each in figures.values()], columns=["control", "result"]
    )
    names = [f"{top}_preliminary_balanced_weight"]
    names += [f"{level}_{stage}" for level in (top, *below) for stage in results.stages]
    final = list(results.stages)[-1]
    result = tidy(rows["result"])
    columns = {name: result if name.endswith(final) else float("nan") for name in names}
    first = {"control_name": list(figures), "control_value": tidy(rows["control"])}
    return results.context.store(pd.DataFrame(first | columns).reset_index(drop=True))


def figures_by_zone(level: str, results: Results) -> dict[str, pd.DataFrame]:
    """The targets of this level and those below, added up. The seed geography has them all."""
    inputs = results.options.inputs
    recounted = _recount_by_area(results) if level == inputs.area else {}
    figures = {}
    for name, target in results.positions.items():
        if inputs.levels.index(target.level) >= inputs.levels.index(level):
            figures[name] = results.figures(target, level)
        elif name in recounted:
            # An area's part of a control above it is its part of the result, as PopulationSim's
            # is its part of the first weights.
            parents = results.parent_zones(level, target.level)[recounted[name].index]
            totals = results.figures(target).loc[parents]
            scale = (totals["control"] / totals["result"].where(totals["result"] != 0)).to_numpy()
            control = (recounted[name] * scale).round()
            figures[name] = pd.DataFrame({"control": control, "result": recounted[name]})
    return figures


def _recount_by_area(results: Results) -> dict[str, pd.Series]:
    inputs, context = results.options.inputs, results.context
    weights, amount = results.table("weights"), list(results.stages.values())[-1]
    recounted: dict[str, pd.Series] = {}
    above = inputs.levels[: inputs.levels.index(inputs.area)]
    names = [name for name, target in results.positions.items() if target.level in above]
    for seed, counted in results.counted_by_seed(names):
        sums = ", ".join(exact_sum(f"seed.v{at} * weights.{amount}") for at in range(len(counted)))
        frame = context.query(
            f"SELECT weights.{quote(inputs.area)} AS area, {sums} FROM {weights.sql} AS weights"
            f" JOIN {seed.sql} AS seed"
            f" USING ({SAMPLE_ID}) GROUP BY 1"
        )
        by_area = frame.set_index("area").set_axis(counted, axis=1).fillna(0)
        recounted |= dict(by_area.items())
    return recounted


def tidy(figures: ArrayLike) -> ArrayLike:
    """Round figures for writing: integers lose their decimal point, and -0.0 becomes 0."""
    rounded = np.asarray(figures, float).round(6) + 0.0
    if (rounded % 1 == 0).all():
        return rounded.astype("int64")  # much quicker than the kind that can be blank
    return rounded if (rounded % 1 > 0).any() else pd.array(rounded, dtype="Int64")
