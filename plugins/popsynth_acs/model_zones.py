"""A model's own zones. They cut the block groups into pieces, which become the finest level.

The tables are still fitted where they are published. Where the model's region ends inside a zone,
its figures are scaled to the part of its households, or of its persons, that is inside.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from popsynth.api import Context, InputError
from popsynth_acs import shares
from popsynth_acs.options import ModelZones
from popsynth_acs.selection import TableSelection

CENSUS_ZONES = "census_zones"
_PIECES = "pieces"


def apportion_keys(zones: ModelZones, selection: TableSelection) -> dict[str, Any]:
    """The keys of the `apportion` step that shares each block group's households among them."""
    level, drawn = selection.level, selection.shapes()
    keys = {"to_shapes": zones.shapes, "crosswalk": zones.crosswalk, "units": zones.units}
    if drawn and drawn.pop("level") == level and zones.shapes:
        keys["shapes"] = drawn
    elif zones.shapes and not zones.units:
        hint = "Put their boundaries in it, with GEOID, or give a 'crosswalk' or 'units'."
        raise InputError(f"The folder has no polygons of its {level}s.", zones, hint)
    return {key: value for key, value in keys.items() if value} | {
        "table": CENSUS_ZONES,
        "zone": level,
        "to": [level, zones.name],
        "columns": "households",
        "uncovered": "drop",
        "outside": "drop",
        "into": _PIECES,
    }


def read_pieces(zones: ModelZones, level: str, context: Context) -> pd.DataFrame:
    """A row for each piece, in order: its two zones, its `households` and its `share`."""
    households, share = (
        table.read({name: table.text(name) for name in (level, zones.name)} | {column: column})
        for table, column in (
            (context.table(_PIECES), "households"),
            (context.table(f"{_PIECES}_shares"), "share"),
        )
    )
    pieces = households.merge(share, how="left").fillna({"share": 0.0})
    return pieces.sort_values([level, zones.name], ignore_index=True)


def cut_zones(zones: pd.DataFrame, pieces: pd.DataFrame, level: str) -> pd.DataFrame:
    """The table of zones with a row for each piece. Group quarters go by the pieces' shares."""
    pieces = pieces[pieces[level].isin(zones.index)]
    whole, parent = zones.loc[pieces[level]], zones.index.get_indexer(pieces[level])
    outside = (1 - np.bincount(parent, pieces["share"], len(zones))).clip(min=0)
    residents = shares.whole_shares(
        np.append(pieces["share"], outside),
        np.append(parent, np.arange(len(zones))),
        zones["group_quarters"].to_numpy(float),
    )[: len(pieces)]
    part = (pieces["households"].to_numpy() / whole["households"]).fillna(0)
    at_home = (whole["persons"] - whole["group_quarters"]).clip(lower=0)
    return whole.assign(
        **{name: pieces[name].to_numpy() for name in pieces.columns.drop("share")},
        households_moe=whole["households_moe"] * part,
        group_quarters=residents,
        persons=at_home * part + residents,
    )


def part_inside(zones: pd.DataFrame, made: pd.DataFrame, level: str, counts: str) -> pd.Series:
    """For each zone of a level that has some: the part of what a table `counts` that is `made`."""

    def size(rows: pd.DataFrame) -> pd.Series:
        size = rows["households"]
        if counts == "persons":
            size = rows["persons"].fillna(size + rows["group_quarters"])
        return size.groupby(rows[level].to_numpy()).sum()

    inside = size(made)
    whole = inside if made is zones else size(zones)[inside.index]
    return (inside / whole).fillna(1).clip(upper=1).round(9)
