"""The PUMS files as one sample: today's variables, adjusted dollars, and each record's PUMA."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any, Self

from popsynth.api import Context, InputError, Table, counted, listed, literal, quote, select_list
from popsynth_acs.coverage import warn_of_missing_tracts
from popsynth_acs.definitions import variables_in
from popsynth_acs.downloads import PUMS_PAGE
from popsynth_acs.files import File
from popsynth_acs.pumas import Relationship, file_name, puma_vintage, tract_vintage
from popsynth_acs.selection import TableSelection, UsedTable
from popsynth_acs.variables import PUMAS, RENAMED, SPLIT, USUAL

_SPAN = 5


def sources(selection: TableSelection) -> dict[str, tuple[File, dict[str, Any]]]:
    """Each file by the name of its table, with the options that read just what is needed."""
    asked = map(str.upper, selection.options.columns)
    wanted = USUAL | {"SERIALNO", *SPLIT, *asked} | _needed(selection, None)
    found = {}
    for kind in ("housing", "persons"):
        kept = wanted | set(PUMAS) if kind == "housing" else wanted - {*PUMAS, "ST", "STATE"}
        for number, file in enumerate(getattr(selection.downloads, kind)):
            keep = [name for name in dict.fromkeys(file.header) if name in kept]
            text = [name for name in ("SERIALNO", *PUMAS, *SPLIT) if name in keep]
            found[f"pums__{kind}{number}"] = file, {"keep": keep, "text": text}
    return found


_MOST_LINES = 1 << 40


@dataclass(frozen=True)
class Pums:
    """The sample's housing and person records, in the PUMAs that are made or learnt from."""

    housing: Table
    """Households, vacant homes and group quarters, with `puma`."""
    persons: Table
    """Those of the homes, with what the tables need of their home."""
    all_persons: Table
    """As the files have them."""
    pumas: dict[str, str]
    """The PUMA of each tract that has a sample."""
    others: list[str]
    """The PUMAs that are only learnt from."""

    @classmethod
    def read(
        cls,
        selection: TableSelection,
        tracts: Collection[str],
        inhabited: Collection[str],
        context: Context,
    ) -> Self:
        """The records of the tracts' PUMAs. The `inhabited` ones must have some."""
        housing, persons = (_stacked(selection, kind, context) for kind in ("housing", "persons"))
        housing.ids("SERIALNO", unique=True)
        puma, relationship = _puma(
            selection, housing, _release(selection, housing, context), context
        )
        columns = {name: quote(name) for name in housing.columns if name not in PUMAS}
        housing = housing.select(columns | {"puma": puma})
        sampled = set(context.query(f"SELECT DISTINCT puma FROM {housing.sql}")["puma"].dropna())
        pumas = _sampled_tracts(selection, relationship, tracts, inhabited, sampled, context)
        warn_of_missing_tracts(selection, relationship, context)
        wanted = ", ".join(map(literal, sorted(set(pumas.values()))))
        is_whole = selection.options.area_effects or sampled <= set(pumas.values())
        housing = housing.select(where="puma IS NOT NULL" if is_whole else f"puma IN ({wanted})")
        housing = _with_sums(selection, housing, persons, context)
        shared = sorted(_needed(selection, "persons") - selection.variables.persons | {"puma"})
        names = ", ".join(map(quote, shared))
        joined = context.view(
            f"SELECT persons.*, {names} FROM {persons.numbered} AS persons"
            f" JOIN (SELECT SERIALNO, {names} FROM {housing.sql}) USING (SERIALNO)"
        )
        others = sorted(sampled - set(pumas.values())) if is_whole else []
        return cls(housing, replace(joined, origin=persons.origin), persons, pumas, others)

    def cheapest_for(self, used: UsedTable) -> Table:
        """Records to check a table's conditions on. Each check of `persons` repeats their join."""
        if used.definition.counts != "persons":
            return self.housing
        needed = set().union(*(variables_in(cell.condition) for cell in used.cells))
        return self.all_persons if all(map(self.all_persons.has, needed)) else self.persons


def _needed(selection: TableSelection, counts: str | None) -> set[str]:
    """The variables that the tables in use read."""
    tables = (each for each in selection.tables if counts in (None, each.definition.counts))
    return set().union(*(variables_in(cell.condition) for each in tables for cell in each.cells))


def _stacked(selection: TableSelection, kind: str, context: Context) -> Table:
    files = range(len(getattr(selection.downloads, kind)))
    first, *others = (_in_todays_terms(context.table(f"pums__{kind}{n}")) for n in files)
    if not others:
        return first
    rows = (
        f"SELECT * EXCLUDE (__line) REPLACE ({index * _MOST_LINES} + __line AS __row_number)"
        f" FROM {each.numbered}"
        for index, each in enumerate((first, *others))
    )
    origin = listed(each.origin for each in (first, *others))
    return replace(context.view(" UNION ALL BY NAME ".join(rows)), origin=origin)


def _in_todays_terms(table: Table) -> Table:
    """Codes become numbers, so that files agree whatever zeros they were saved with."""
    columns = {}
    for name in table.columns:
        value = table.numbers(name) if name.upper() in USUAL else quote(name)
        if name.upper() in ("ADJINC", "ADJHSG"):  # the API gives the factor, and not millionths
            value = f"if({value} < 1000, {value} * 1e6, {value})"
        columns[name.upper()] = f"CAST({value} AS INTEGER)" if name.upper() in USUAL else value
    table = table.select(columns | {"SERIALNO": table.ids("SERIALNO")})
    columns = {name: quote(name) for name in table.columns}
    for new, old in RENAMED:
        if all(map(table.has, variables_in(old))):
            columns[new] = f"coalesce({columns[new]}, {old})" if new in columns else old
    return table.select(columns)


def _release(selection: TableSelection, housing: Table, context: Context) -> int:
    """The sample's last year, from those that its serial numbers start with."""
    prefix = "TRY_CAST(if(length(SERIALNO) = 13, SERIALNO[:4], NULL) AS INTEGER)"
    found = context.query(f"SELECT DISTINCT {prefix} AS year FROM {housing.sql}")["year"].dropna()
    if not len(found):
        return selection.year
    first, last = int(found.min()), int(found.max())
    hint = f"Download the five-year PUMS from {PUMS_PAGE}/{selection.year}/5-Year."
    if last - first >= _SPAN:
        cause = f"The sample has the years {first} to {last}, which are more than one release's."
        raise InputError(cause, housing, f"{hint} Remove the others.")
    if last != (year := selection.year):
        cause = (
            f"The sample is of {first}-{last}, and the tables are of"
            f" {year - _SPAN + 1}-{year}: incomes are in the dollars of different years."
        )
        context.warn(cause, housing, hint)
    return last


def _puma(
    selection: TableSelection, housing: Table, release: int, context: Context
) -> tuple[str, Relationship]:
    """SQL for each record's PUMA, and the file that puts tracts in those PUMAs."""
    states = selection.households.index.str[:2].unique()
    if not housing.has("STATE") and len(states) > 1:
        hint = f"Download the whole file from {PUMS_PAGE}."
        raise InputError("The tables have several states, and this has no STATE.", housing, hint)
    state = "STATE" if housing.has("STATE") else int(states[0])
    codes, records = {}, {}
    for name in filter(housing.has, PUMAS):
        vintage = 2000 + int(name[4:]) if name[4:] else puma_vintage(release)
        code = f"TRY_CAST({name} AS INTEGER)"
        if count := housing.count(f"{code} > 0"):
            codes[vintage] = f"CASE WHEN {code} > 0 THEN printf('%02d%05d', {state}, {code}) END"
            records[vintage] = count
    if not codes:
        raise InputError("No record has a PUMA.", housing, f"Download the file from {PUMS_PAGE}.")
    files = Relationship.read_all(selection.downloads, states, min(max(codes), 2020))
    usable = sorted(codes.keys() & files, key=lambda each: each != tract_vintage(selection.year))
    if not usable:
        return _mismatched(housing, codes, next(iter(files.values())), context)
    chosen = files[usable[0]]
    for vintage in sorted(codes.keys() - set(usable)):
        cause = (
            f"The sample has PUMAs of two vintages. Its {counted(records[vintage], 'record')} with"
            f" those of {vintage} are left out, and {records[chosen.vintage]:,} with those of"
            f" {chosen.vintage} are used."
        )
        hint = f"To use them all, download {file_name(vintage)}." if vintage >= 2010 else ""
        context.warn(cause, housing, hint)
    carried = (_reassigned(codes[each], files[each], chosen, selection) for each in usable[1:])
    return f"coalesce({', '.join([codes[chosen.vintage], *carried])})", chosen


def _mismatched(
    housing: Table, codes: dict[int, str], file: Relationship, context: Context
) -> tuple[str, Relationship]:
    """A file of another census is refused, unless it knows every PUMA of the sample."""
    vintage = max(codes)
    cause = (
        f"This file has the PUMAs of {file.vintage}, and {housing.place} those of {vintage}:"
        " the vintages differ."
    )
    hint = f"Download {file_name(vintage)} from the Bureau's relationship files."
    sampled = context.query(f"SELECT DISTINCT {codes[vintage]} AS puma FROM {housing.sql}")["puma"]
    if not set(sampled.dropna()) <= set(file.pumas.values()):
        raise InputError(cause, file.file.place(), hint)
    same = "Their codes agree, and are taken to mean the same places."
    context.warn(f"{cause} {same}", file.file.place(), hint)
    return codes[vintage], file


def _reassigned(code: str, old: Relationship, new: Relationship, selection: TableSelection) -> str:
    """SQL for a PUMA of the `new` census. Records are dealt among those that theirs overlaps."""
    states = tuple(selection.households.index.str[:2].unique())
    dealt = {
        puma: sorted(shares.elements())
        for puma, shares in sorted(new.overlaps(old, selection.downloads).items())
        if puma.startswith(states)
    }
    selection.notes.append(
        f"Records with a PUMA of {old.vintage} are dealt among the PUMAs of {new.vintage},"
        " by the tracts that they share."
    )
    turn = "md5_number_lower(SERIALNO)"
    cases = (
        f"WHEN {literal(puma)} THEN [{', '.join(map(literal, pumas))}]"
        f"[1 + ({turn} % {len(pumas)})::INTEGER]"
        for puma, pumas in dealt.items()
    )
    return f"CASE {code} {' '.join(cases)} END" if dealt else "NULL"


def _sampled_tracts(
    selection: TableSelection,
    relationship: Relationship,
    tracts: Collection[str],
    inhabited: Collection[str],
    sampled: set[str],
    context: Context,
) -> dict[str, str]:
    pumas = relationship.locate(tracts, tract_vintage(selection.year), selection.downloads, context)
    if lost := set(inhabited) - pumas.keys():
        raise relationship.refuse(lost, selection.year)
    found = {tract: puma for tract, puma in pumas.items() if puma in sampled}
    if bare := sorted({pumas[tract] for tract in inhabited} - sampled):
        cause = f"The sample has no record of {counted(len(bare), 'PUMA')}: {listed(bare)}."
        files = listed(
            dict.fromkeys(f"psam_{kind}{puma[:2]}.csv" for puma in bare for kind in "hp")
        )
        if not (selection.is_national and found):
            hint = f"Download {files} from {PUMS_PAGE}/{selection.year}/5-Year."
            raise InputError(cause, selection.downloads.housing[0].place(), hint)
        context.warn(cause, selection.downloads.housing[0].place(), "Their zones are left out.")
    return found


def _with_sums(
    selection: TableSelection, housing: Table, persons: Table, context: Context
) -> Table:
    """With the computed variables, and those that are sums over the persons."""
    needed = _needed(selection, None) | {"NP"}
    summed = {
        name: sql
        for name, sql in selection.variables.from_persons.items()
        if name.upper() in needed
    }
    sums = {name: f"sum(({sql})::INTEGER)" for name, sql in (summed | {"__rows": "1"}).items()}
    made = {name: f"coalesce({quote(name)}, 0)::INTEGER" for name in summed}
    made |= {name: f"({sql})::BIGINT" for name, sql in selection.variables.computed.items()}
    joined = context.view(
        f"SELECT housing.*, __rows, {select_list(made)} FROM {housing.numbered} AS housing"
        f" LEFT JOIN (SELECT SERIALNO, {select_list(sums)} FROM {persons.sql} GROUP BY 1)"
        " USING (SERIALNO)"
    )
    joined = replace(joined, origin=housing.origin).stored()
    short = "coalesce(__rows, 0) < NP"
    if joined.count(short):
        pumas = context.query(f"SELECT DISTINCT puma FROM {joined.sql} WHERE {short} ORDER BY 1")
        files = listed(dict.fromkeys(f"psam_p{puma[:2]}.csv" for puma in pumas["puma"]))
        hint = f"Download {files}, whole and of the same release, from {PUMS_PAGE}."
        joined.reject(short, f"{persons.place} lacks persons of a household", hint=hint)
    return joined.select()
