"""Control against result: the summary table, the lines of fit, and what was given up."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from popsynth.scheduler.arrays import Flags, Floats
from popsynth.context import Context
from popsynth.errors import counted, listed, quoted
from popsynth.microdata.controls.consistency import unmatched
from popsynth.microdata.figures import Figures
from popsynth_ipf.synthesize.outcome import Outcome
from popsynth.microdata.population import Population
from popsynth.tables.sql import literal
from popsynth.tables.table import Table
from popsynth.microdata.zones import Zones
from popsynth.microdata.uncertainty import leeway

_MOST_BIAS = 0.02
_WHOLE_RECORDS = 3
"""A sum over the zones may be off by this many records, however small it is."""
_VANISHED = 0.01
"""As a share of a record's sample weight, once the sample is scaled to its area's total."""
_MORE_SWEEPS = "Raise the fitter's 'max_sweeps'."


@dataclass(frozen=True)
class Comparison:
    name: str
    level: int
    counts: str
    categories: list[str]
    figures: Figures
    result: Floats
    unit: float = 1.0

    @property
    def gap(self) -> Floats:
        return np.nan_to_num(np.abs(self.result - self.figures.target))

    def missed(self, whole: bool) -> Flags:
        """The cells that are further off than their rounding, or their uncertainty, explains."""
        allowed = leeway(self.figures.slack, self.figures.variance)
        # Where the figures are shares of 1, a hundredth is a whole percentage point.
        largest = np.nanmax(np.abs(self.figures.target), initial=0) / self.unit
        near = 0.999 if whole else np.clip(largest / 1000, 1e-4, 0.01)
        return self.gap - allowed > self.unit * near

    def sums(self) -> tuple[Floats, Floats]:
        """Each category's published and resulting sum, over the zones that have a figure."""
        given = ~np.isnan(self.figures.target)
        return self.figures.target.sum(axis=0, where=given), self.result.sum(axis=0, where=given)

    def biased(self) -> Flags:
        """The categories whose uncertain figures, in several zones, add up to another sum."""
        figures, (published, made) = self.figures, self.sums()
        spread = np.where(np.isnan(figures.target), 0, figures.spread)
        allowed = np.maximum(_MOST_BIAS * np.abs(published), _WHOLE_RECORDS * self.unit)
        if figures.rounded:
            # Rounded cells and subtotals disagree by chance, which the user cannot mend.
            allowed = np.maximum(allowed, leeway(0.0, spread.sum(axis=0)))
        return (np.abs(made - published) > allowed) & spread.any(axis=0) & (len(spread) > 1)


def compare(population: Population, outcome: Outcome) -> list[Comparison]:
    """The totals, then each control."""
    totals, finest = population.totals, population.zones.finest
    made = outcome.sums(0, finest, totals.target.shape)
    comparisons = [Comparison("total", finest, "total", population.sample.universes, totals, made)]
    for index, control in enumerate(population.controls, start=1):
        result = outcome.sums(index, control.level, control.figures.target.shape)
        counts = f"sum of {control.options.sum}" if control.options.sum else control.counts
        comparisons.append(
            Comparison(
                control.name,
                control.level,
                counts,
                control.categories,
                control.figures,
                result,
                control.unit,
            )
        )
    return comparisons


def summary_table(comparisons: list[Comparison], zones: Zones, context: Context) -> Table:
    queries = []
    for each in comparisons:
        zone, category = np.indices(each.result.shape, dtype=np.int32).reshape(2, -1)
        figures = np.column_stack([each.figures.target.ravel(), each.result.ravel()]).round(6)
        whole = (np.nan_to_num(figures) % 1 == 0).all()
        cells = pd.DataFrame(figures, columns=["control", "result"])
        stored = context.store(cells.assign(__zone=zone, position=category))
        labels = context.store(
            pd.DataFrame({"category": each.categories}).reset_index(names="position")
        )
        queries.append((each, stored, labels, whole))
    kind = "BIGINT" if all(whole for *_, whole in queries) else "DOUBLE"
    parts = [
        f"SELECT {literal(zones.geography.levels[each.level])} AS level, __key AS zone,"
        f" {literal(each.name)} AS name, {literal(each.counts)} AS counts, category,"
        f" control::{kind} AS control, result::{kind} AS result,"
        f" (round(result - control, 6) + 0)::{kind} AS difference"
        f" FROM {stored.sql} JOIN {labels.sql} USING (position)"
        f" JOIN {zones.listing(each.level)} USING (__zone)"
        for each, stored, labels, _ in queries
    ]
    ordered = [f"{part} ORDER BY __zone, position" for part in parts]
    return context.view(" UNION ALL ".join(parts), ordered)


def headline(totals: Comparison, population: Population, outcome: Outcome, whole: bool) -> str:
    nouns = {
        "households": "household",
        "group_quarters": "group-quarters unit",
        "persons": "person",
    }
    made = [
        counted(count, nouns[universe])
        for universe, count in zip(totals.categories, totals.result.sum(axis=0), strict=True)
    ]
    if population.sample.members:
        copied = sum(each.persons for each in outcome.areas.values())
        weighted = float(outcome.weight() @ population.sample.size)
        made.append(counted(copied if whole else weighted, "person"))
    level = population.zones.geography.levels[-1]
    zones = counted(len(totals.result), "zone" if "zone" in level.casefold() else f"{level} zone")
    off = totals.gap.sum()
    fit = "exact" if off < 0.01 else f"off the published ones by {off:,.0f} in all"
    return (
        f"{'Made' if whole else 'Weighted to'} {' and '.join(made)} in {zones}. Totals are {fit}."
    )


def note_fit(comparisons: list[Comparison], zones: Zones, context: Context) -> None:
    sums: dict[tuple[int, str], Floats] = defaultdict(lambda: np.zeros(2))
    for each in comparisons[1:]:
        sums[each.level, each.counts] += each.gap.sum(), np.nansum(np.abs(each.figures.target))
    for (level, counts), (gap, size) in sorted(sums.items(), key=lambda item: -item[0][0]):
        share = f"{gap / size:.3%}" if size else "all" if gap >= 0.5 else f"{0:.3%}"
        name, counts = zones.geography.levels[level], counts.replace("_", " ")
        context.note(f"  {name}, {counts}: misfit {share} ({gap:,.0f} of {size:,.0f})")
    warn_of_bias(comparisons, context)


def warn_of_bias(comparisons: list[Comparison], context: Context) -> None:
    """Uncertain figures may each be near enough, and yet be off all one way."""
    warnings = []
    for each in comparisons:
        published, made = each.sums()
        biased = np.flatnonzero(each.biased())
        worst = biased[np.argsort(-np.abs(made - published)[biased], kind="stable")]
        sums = [
            f"{quoted(each.categories[at])} ({made[at]:,.0f} for {published[at]:,.0f})"
            for at in worst
        ]
        if sums:
            cause = f"Over all zones, '{each.name}' is more than {_MOST_BIAS:.0%} off"
            warnings.append(f"{cause} its published sums in {listed(sums)}.")
    for warning in dict.fromkeys(warnings):
        hint = "Uncertain figures give way to exact ones, to each other and to what the sample "
        context.warn(warning, hint=hint + "allows. Check that they count the same population.")


def warn_of_weights(population: Population, outcome: Outcome, at: object, context: Context) -> None:
    """For weights that are the result: records that drop out, or else a fit that was cut short."""
    sample, vanished, unfinished = population.sample, [], []
    for key, each in outcome.areas.items():
        start, universe = sample.weight[each.area.records], sample.universe[each.area.records]
        scale = (
            np.bincount(universe, each.weight)[universe] / np.bincount(universe, start)[universe]
        )
        lost = np.flatnonzero(each.weight < _VANISHED * scale * start)
        vanished += (lost + each.area.records.start).tolist()
        if each.cut_short and not len(lost):
            unfinished.append(key)
    if vanished:
        ids = sample.records.read({"id": "__id"})["id"].to_numpy()[sorted(vanished)]
        context.warn(
            f"The weight of {counted(len(ids), 'record')} falls to almost nothing, so they drop "
            f"out of every estimate: {listed(list(map(str, ids)))}.",
            at,
            "The controls leave no room for them. Look for a blank answer or a figure of zero, "
            "merge categories, or set 'bounds' with a 'min_factor'.",
        )
    if unfinished:
        where = f"{population.zones.geography.levels[population.top]} {listed(unfinished)}"
        cause = f"The weights of {where} were still changing when the fit ended."
        context.warn(cause, at, _MORE_SWEEPS)


def warn_of_misses(
    comparisons: list[Comparison],
    population: Population,
    outcome: Outcome,
    whole: bool,
    context: Context,
) -> None:
    """One warning for each missed control. Categories with no record have had theirs."""
    zones = population.zones
    if (missed := comparisons[0].missed(whole)).any():
        hint = "Where it is uncertain, it gives way to controls that count more or fewer."
        context.warn(f"The total {_miss(comparisons[0], missed, zones, whole)}", hint=hint)
    for index, (control, each) in enumerate(zip(population.controls, comparisons[1:], strict=True)):
        missed = each.missed(whole) & ~unmatched(control)
        if missed.any():
            context.warn(
                f"The control '{each.name}' {_miss(each, missed, zones, whole)}",
                control.options,
                _reason(index + 1, missed, each, population, outcome),
            )
    if beyond := {
        key: each.out_of_bounds for key, each in outcome.areas.items() if each.out_of_bounds
    }:
        context.warn(
            f"The weight bounds do not hold for {counted(sum(beyond.values()), 'sample record')} "
            f"of {zones.geography.levels[population.top]} {listed(beyond)}.",
            hint="They leave too little room for the totals"
            + (" in whole copies" if whole else "")
            + ", or the method does not keep to bounds. The totals hold.",
        )


def _miss(each: Comparison, missed: Flags, zones: Zones, whole: bool) -> str:
    by_zone = (each.gap * missed).sum(axis=1)
    worst = np.argsort(-by_zone, kind="stable")[: np.count_nonzero(by_zone)]
    digits = 0 if whole else 2 if by_zone.sum() >= 0.1 else 4
    return (
        f"is missed by {by_zone.sum():,.{digits}f} in {counted(len(worst), 'zone')}, "
        f"worst first: {zones.describe(each.level, worst)}."
    )


def _reason(
    index: int, missed: Flags, each: Comparison, population: Population, outcome: Outcome
) -> str:
    absent, conflict, cut_short = set(), False, False
    for area in outcome.areas.values():
        rows = population.rows(area.area, each.level)
        lacking = missed[rows].any(axis=0) & ~area.sampled[index]
        absent |= {each.categories[category] for category in np.flatnonzero(lacking)}
        conflict |= area.missed_by_fit[index] and bool(missed[rows].any())
        cut_short |= area.cut_short and bool(missed[rows].any())
    if absent:
        return f"The sample of their area has no record in {listed(sorted(absent))}."
    if conflict and cut_short:
        return "The fit ended before it was met, or found to conflict with another figure."
    if conflict:
        return "With this sample it conflicts there with the totals, the bounds or another control."
    return "The weights meet it, but the whole records drawn from them do not."
