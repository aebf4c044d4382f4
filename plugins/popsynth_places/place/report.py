"""The report section of `place`."""

from collections.abc import Iterator

import numpy as np

from popsynth.api import Context, Grid, Highlight, Layer, Map, Reporter, Section
from popsynth_places.place.options import PlaceOptions


class PlaceReport(Reporter):
    """How full the zones are, where the households live, and the zones that are short of room."""

    name = "place"
    verb = "place"

    def sections(self, step: PlaceOptions, context: Context) -> list[Section]:
        zones = context.table(f"{step.into}_zones").read()
        sums = zones.iloc[:, 1:].sum()
        blocks: list[Highlight | Map | Grid] = [
            Highlight("Households placed", f"{sums['households'] - sums['unplaced']:,}"),
            Highlight("Beyond capacity", f"{sums['overfilled']:,}"),
            Highlight("In unsuitable buildings", f"{sums['unsuited']:,}"),
            Highlight("Without a building", f"{sums['unplaced']:,}"),
            *_maps(step, context),
        ]
        short = zones[["overfilled", "unsuited", "unplaced"]].sum(axis=1)
        if short.any():
            worst = short[short > 0].sort_values(ascending=False, kind="stable").index
            blocks.append(Grid("Zones that are short of room", zones.loc[worst]))
        return [Section(f"Households in {step.buildings.table}", blocks)]


def _maps(step: PlaceOptions, context: Context) -> Iterator[Map]:
    if step.shapes:
        table = context.table(f"{step.into}___zones")
        value, title = "households", "Households in each zone"
        if step.buildings.capacity:
            value, title = "capacity - households", "Dwellings to spare in each zone"
        zones = table.read({"zone": "zone", "value": value})
        values = zones["value"].to_numpy(float, na_value=np.nan)
        yield Map(title, Layer.read(table), values, labels=f"{step.zone} " + zones["zone"])
    if (table := context.table(f"{step.into}___buildings")).count():
        title = f"Households in each {'square' if table.count('is_grid') else 'building'}"
        yield Map(title, Layer.read(table), table.read({"n": "households"})["n"])
