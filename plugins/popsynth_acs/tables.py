"""The tables that the synthesis reads: the zones, the sample, and a control for each ACS table."""

from __future__ import annotations

import numpy as np
import pandas as pd

from popsynth.api import Context, Ints, Table, counted, listed, quote
from popsynth_acs import shares
from popsynth_acs.controls import AcsControl, cell_sql
from popsynth_acs.estimates import LEVELS
from popsynth_acs.forecast import FUTURE, future_households
from popsynth_acs.incomes import BINS, Incomes
from popsynth_acs.model_zones import cut_zones, part_inside, read_pieces
from popsynth_acs.pums import Pums
from popsynth_acs.selection import TableSelection

_CROWDED = 3
"""No zone's households are this many times as large as its PUMA's, on average."""


def make_tables(selection: TableSelection, context: Context) -> dict[str, Table]:
    """The tables that the steps after `acs` read, by name."""
    options, level = selection.options, selection.level
    pieces = read_pieces(options.zones, level, context) if options.zones else None
    zones, pums = _zones(selection, pieces, context)
    records = {}
    for of_persons, table in ((False, pums.housing), (True, pums.persons)):
        mine = (each for each in selection.tables if each.of_persons == of_persons)
        cells = {each.id: cell_sql(each, pums.cheapest_for(each)) for each in mine}
        records[of_persons] = _with(table, cells).stored()
    controls = [
        AcsControl.of(each, zones, records[each.of_persons], context) for each in selection.tables
    ]
    zones["group_quarters"] = _group_quarters(selection, zones, controls, pums, context)
    made = zones if pieces is None else cut_zones(zones, pieces, level)

    tables = {"population": _population(selection, zones, made)}
    labels: dict[bool, dict[str, str]] = {False: {}, True: {}}
    for whole in controls:
        used = whole.used
        control = whole.scaled(part_inside(zones, made, used.level, used.definition.counts))
        tables[used.id], labels[used.of_persons][used.id] = control.labelled(context)
        if used.keeps_sums:
            tables[f"{used.id}_puma"] = _by_puma(tables[used.id], control)
    if options.incomes:
        tables[BINS] = Incomes.of(selection).bins(made)
    if options.forecast:
        tables[FUTURE] = future_households(options.forecast, made, selection.geography, context)
    housing, persons = (_with(records[kind], labels[kind]) for kind in (False, True))
    return {name: context.store(rows) for name, rows in tables.items()} | {
        "zones": context.store(_with_placeholders(made, pums.others, selection.geography)),
        "pums_households": housing.select(where="TYPEHUGQ = 1 AND NP > 0"),
        "pums_group_quarters": housing.select(where="TYPEHUGQ > 1"),
        "pums_persons": persons,
    }


def _zones(
    selection: TableSelection, pieces: pd.DataFrame | None, context: Context
) -> tuple[pd.DataFrame, Pums]:
    """The finest Census zones, and their sample. With `pieces`, in tracts that have any."""
    zones = pd.DataFrame({"households": selection.households.astype(int)})
    zones["households_moe"] = selection.release.margin("households", selection.level, zones.index)
    zones["tract"] = zones.index.str[: LEVELS["tract"]]
    zones["persons"] = selection.release.total("persons", selection.level)
    if pieces is not None:
        zones = zones[zones["tract"].isin(pieces[selection.level].str[: LEVELS["tract"]])]
    inhabited = zones["tract"][(zones["households"] > 0) | (zones["persons"] > 0)]
    pums = Pums.read(selection, set(zones["tract"]), set(inhabited), context)
    zones = zones.assign(puma=zones["tract"].map(pums.pumas), **{selection.level: zones.index})
    return zones.dropna(subset="puma"), pums


def _with_placeholders(zones: pd.DataFrame, pumas: list[str], levels: list[str]) -> pd.DataFrame:
    """With an empty zone for each of these PUMAs, under its id, so that their sample is read."""
    empty = pd.DataFrame(dict.fromkeys(levels, pumas)).reindex(columns=zones.columns, fill_value=0)
    return pd.concat([zones, empty], ignore_index=True) if pumas else zones


def _with(table: Table, columns: dict[str, str]) -> Table:
    return table.select({name: quote(name) for name in table.columns} | columns)


def _by_puma(rows: pd.DataFrame, control: AcsControl) -> pd.DataFrame:
    """The sums of `rows`, which list every zone for one line after another.

    A sum is blank where one of its inhabited zones is.
    """
    figures = rows["count"].to_numpy().reshape(-1, len(control.zones))
    lacking = np.isnan(figures) & (control.zones["households"].to_numpy() > 0)
    by_zone = pd.DataFrame(figures.T, columns=rows["line"].cat.categories.rename("line"))
    puma = pd.Index(control.zones["puma"])
    sums = by_zone.groupby(puma).sum(min_count=1)
    sums = sums.mask(pd.DataFrame(lacking.T).groupby(puma).any().to_numpy())
    return sums.stack(future_stack=True).rename("count").reset_index()


def _population(selection: TableSelection, zones: pd.DataFrame, made: pd.DataFrame) -> pd.DataFrame:
    level = selection.persons_level or selection.level
    inside = part_inside(zones, made, level, "persons")
    persons = selection.release.total("persons", level).reindex(inside.index)
    margins = selection.release.margin("persons", level, inside.index)
    columns = {"persons": (persons * inside).round(2), "persons_moe": margins * inside}
    return pd.DataFrame(columns).rename_axis(level).reset_index()


def _group_quarters(
    selection: TableSelection,
    zones: pd.DataFrame,
    controls: list[AcsControl],
    pums: Pums,
    context: Context,
) -> Ints:
    """Each zone's residents: as published, or a share of its tract's, or else of the sample's."""
    found = _published(selection, selection.level).reindex(zones.index)
    by_tract = _published(selection, "tract")
    sizes = [each for each in controls if _tells_size(selection, each)]
    households = zones["households"].to_numpy(float)
    expected = (
        max(sizes, key=lambda each: each.explained).expected_persons() if sizes else households
    )
    expected = pd.Series(np.where(np.isnan(expected), households, expected), zones.index)

    def share(level: str, totals: pd.Series) -> pd.DataFrame:
        """Among the zones that have no figure, of what the others leave."""
        rest = zones[found.isna() & zones[level].isin(totals.dropna().index)]
        parent, names = pd.factorize(rest[level])
        left = (totals[names] - found.groupby(zones[level]).sum()[names]).clip(lower=0)
        found[rest.index] = shares.residents(
            rest["persons"].fillna(0).to_numpy(),
            rest["households"].to_numpy(float),
            expected[rest.index].to_numpy(),
            parent,
            left.to_numpy(),
        )
        return rest

    if found[share("tract", by_tract).index].any():
        selection.notes.append(
            "  The group quarters of each tract are shared among its block groups."
        )
    if found.isna().any():
        by_puma = _estimated_residents(selection, zones[found.isna()], pums, context)
        rest = share("puma", by_puma.add(found.groupby(zones["puma"]).sum()))
        outcome = (
            "They are estimated from their share of the sample"
            if by_puma.any()
            else "None are made"
        )
        context.warn(
            f"No table gives the group quarters of {counted(len(rest), 'zone')}. {outcome}.",
            selection.downloads.place,
            "Download B26001 or B09019 for the tracts.",
        )
    sampled = context.query(f"SELECT DISTINCT puma FROM {pums.housing.sql} WHERE TYPEHUGQ > 1")
    if (bare := (found > 0) & ~zones["puma"].isin(sampled["puma"])).any():
        context.warn(
            f"The sample has no group quarters in PUMA {listed(zones['puma'][bare].unique())}.",
            pums.housing,
            f"Its {counted(found[bare].sum(), 'resident')} there are made in households.",
        )
    return found.mask(bare, 0).to_numpy(np.int64)


def _published(selection: TableSelection, level: str) -> pd.Series:
    rest = selection.release.total("persons", level) - selection.release.total(
        "in_households", level
    )
    return selection.release.total("group_quarters", level).combine_first(rest.clip(lower=0))


def _tells_size(selection: TableSelection, control: AcsControl) -> bool:
    used = control.used
    is_fitted = used.level == selection.level and not used.held_out
    return is_fitted and used.counts_all and used.definition.counts == "households"


def _estimated_residents(
    selection: TableSelection, zones: pd.DataFrame, pums: Pums, context: Context
) -> pd.Series:
    """By PUMA: the residents of zones that have no figure, as the sample's share of their persons.

    That is raised to what their households clearly cannot hold, and leaves each household a person.
    """
    at_home = f"SERIALNO IN (SELECT SERIALNO FROM {pums.housing.sql} WHERE TYPEHUGQ = 1)"
    sample = context.query(
        "SELECT puma, 1 - sum(at_home) / sum(PWGTP) AS share,"
        " sum(at_home) / sum(if(SPORDER = 1, at_home, 0)) AS mean_size"
        f" FROM (SELECT *, if({at_home}, PWGTP, 0) AS at_home FROM {pums.persons.sql}) GROUP BY 1"
    )
    sample = zones[["puma"]].join(sample.set_index("puma"), on="puma")
    households = zones["households"]
    part = (households + 1) / (households + 1).groupby(zones["tract"]).transform("sum")
    of_tract = zones["tract"].map(selection.release.total("persons", "tract"))
    persons = zones["persons"].fillna(part * of_tract)
    usual = households * sample["mean_size"]
    parts = {
        "likely": persons * sample["share"],
        "least": (persons - usual).where(persons > _CROWDED * usual),
        "most": (persons - households).clip(lower=0),
    }
    sums = pd.DataFrame(parts).groupby(zones["puma"]).sum()
    return sums["likely"].clip(sums["least"], sums["most"]).round()
