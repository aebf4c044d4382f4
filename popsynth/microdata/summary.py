"""Control against result: the summary table, the lines of fit, and what was given up."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd

from popsynth.context import Context
from popsynth.contracts.reporting import Grid
from popsynth.errors import listed, quoted
from popsynth.microdata.controls.binding import BoundControl
from popsynth.microdata.controls.held_out import count_held_out
from popsynth.microdata.copies import Copies
from popsynth.microdata.figures import Figures
from popsynth.microdata.figures.uncertainty import leeway
from popsynth.microdata.population import Population
from popsynth.microdata.zones import Zones
from popsynth.scheduler.arrays import Arrays, Flags, Floats
from popsynth.tables.sql import literal
from popsynth.tables.table import Table

_MOST_BIAS = 0.02
_WHOLE_RECORDS = 3
"""A sum over the zones may be off by this many records, however small it is."""


@dataclass(frozen=True)
class Comparison:
    """One table's figures beside what was made, both zones x categories."""

    name: str
    level: int
    counts: str
    """What the figures count. `total` marks the zones' totals."""
    categories: list[str]
    figures: Figures
    result: Floats
    unit: float = 1.0
    at: object = None
    """Where the scenario gives the figures."""
    unmatched: Flags | np.bool_ = np.False_
    """The categories that no sample record is in. They have had their warning."""
    baseline: Floats | None = None
    """For a held-out control: what the sample gives, scaled to each zone's total."""

    @classmethod
    def _of(cls, control: BoundControl, result: Floats, baseline: Floats | None = None) -> Self:
        options = control.options
        counts = f"sum of {options.sum}" if options.sum else control.counts
        published = control.name, control.level, counts, control.categories, control.figures
        return cls(*published, result, control.unit, options, control.unmatched, baseline)

    @property
    def gap(self) -> Floats:
        return np.nan_to_num(np.abs(self.result - self.figures.target))

    def missed(self, whole: bool) -> Flags:
        """The cells that are further off than their rounding, or their uncertainty, explains."""
        # Where the figures are shares of 1, a hundredth is a whole percentage point.
        largest = np.nanmax(np.abs(self.figures.target), initial=0) / self.unit
        near = 0.999 if whole else np.clip(largest / 1000, 1e-4, 0.01)
        return self.gap - self.figures.leeway > self.unit * near

    def _sums(self) -> tuple[Floats, Floats]:
        """Each category's published and resulting sum, over the zones that have a figure."""
        given = ~np.isnan(self.figures.target)
        return self.figures.target.sum(axis=0, where=given), self.result.sum(axis=0, where=given)

    def _biased(self) -> Flags:
        """The categories whose uncertain figures, in several zones, add up to another sum."""
        figures, (published, made) = self.figures, self._sums()
        spread = np.where(np.isnan(figures.target), 0, figures.spread)
        allowed = np.maximum(_MOST_BIAS * np.abs(published), _WHOLE_RECORDS * self.unit)
        if figures.rounded:
            # Rounded cells and subtotals disagree by chance, which the user cannot mend.
            allowed = np.maximum(allowed, leeway(0.0, spread.sum(axis=0)))
        return (np.abs(made - published) > allowed) & spread.any(axis=0) & (len(spread) > 1)


@dataclass(frozen=True)
class Summary:
    """All the comparisons of a step."""

    zones: Zones
    comparisons: list[Comparison]
    whole: bool = True
    """The results are whole agents, which meet a figure of 7.3 with 7 or with 8."""
    held_out: list[Comparison] = field(default_factory=list)

    @classmethod
    def of(
        cls, population: Population, results: Mapping[int, Arrays], copies: Copies | None = None
    ) -> Self:
        """The totals, then each control, from each area's result of `Population.solve`.

        Held-out controls are counted from the `copies`.
        """
        zones, totals = population.zones, population.totals

        def made(index: int, level: int, figures: Figures) -> Floats:
            sums = np.zeros(figures.target.shape)
            for number, result in results.items():
                sums[zones.rows(population.areas[number].zones, level)] += result[f"sums{index}"]
            return sums

        universes, result = population.sample.universes, made(0, zones.finest, totals)
        comparisons = [Comparison("total", zones.finest, "total", universes, totals, result)]
        comparisons += [
            Comparison._of(each, made(index, each.level, each.figures))
            for index, each in enumerate(population._controls, start=1)
        ]
        counts = (
            zip(population._held_out, count_held_out(population, copies), strict=True)
            if copies
            else ()
        )
        held_out = [Comparison._of(control, *counted) for control, counted in counts]
        return cls(zones, comparisons, population.whole, held_out)

    def add_tables(self, named: Callable[[str], str], context: Context) -> None:
        """Add `summary`, and `validation` if a control is held out, under the step's names."""
        context.add(named("summary"), self.table(context), spreadsheet=True)
        if self.held_out:
            validation = self._cells(self.held_out, context, ", round(moe, 6) AS moe")
            context.add(named("validation"), validation, spreadsheet=True)

    def table(self, context: Context) -> Table:
        """A row for each category of each zone, with its control, result and difference."""
        return self._cells(self.comparisons, context)

    def _cells(self, comparisons: list[Comparison], context: Context, more: str = "") -> Table:
        zones, queries = self.zones, []
        for each in comparisons:
            zone, category = np.indices(each.result.shape, dtype=np.int32).reshape(2, -1)
            figures = np.column_stack([each.figures.target.ravel(), each.result.ravel()]).round(6)
            whole = (np.nan_to_num(figures) % 1 == 0).all()
            cells = pd.DataFrame(figures, columns=["control", "result"])
            cells["moe"] = np.nan if each.figures.moe is None else each.figures.moe.ravel()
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
            f" (round(result - control, 6) + 0)::{kind} AS difference{more}"
            f" FROM {stored.sql} JOIN {labels.sql} USING (position)"
            f" JOIN {zones.listing(each.level)} USING (__zone)"
            for each, stored, labels, _ in queries
        ]
        ordered = [f"{part} ORDER BY __zone, position" for part in parts]
        return context.view(" UNION ALL ".join(parts), ordered)

    @staticmethod
    def grid(summary: Table, context: Context) -> Grid:
        """For the report: a row for each comparison in such a table."""
        gaps = context.query(
            f"""SELECT name AS "Name", counts AS "Counts", level AS "Level", count(*) AS "Figures",
                round(sum(abs(difference)::DECIMAL(38, 6))::DOUBLE / count(*), 3) AS "Mean gap",
                round(max(abs(difference)), 3) AS "Largest gap"
            FROM {summary.sql} WHERE control IS NOT NULL GROUP BY ALL ORDER BY 1, 4 DESC, 2"""
        )
        return Grid("The result against the published figures", gaps)

    def note_fit(self, context: Context) -> None:
        """Give a line of misfit for each level and thing counted, and warn of any bias."""
        sums: dict[tuple[int, str], Floats] = defaultdict(lambda: np.zeros(2))
        for each in (each for each in self.comparisons if each.counts != "total"):
            sums[each.level, each.counts] += each.gap.sum(), np.nansum(np.abs(each.figures.target))
        for (level, counts), (gap, size) in sorted(sums.items(), key=lambda item: -item[0][0]):
            share = f"{gap / size:.3%}" if size else "all" if gap >= 0.5 else f"{0:.3%}"
            name, counts = self.zones.geography.levels[level], counts.replace("_", " ")
            context.note(f"  {name}, {counts}: misfit {share} ({gap:,.0f} of {size:,.0f})")
        self.warn_of_bias(context)

    def warn_of_bias(self, context: Context) -> None:
        """Uncertain figures may each be near enough, and yet be off all one way."""
        warnings = []
        for each in self.comparisons:
            published, made = each._sums()
            biased = np.flatnonzero(each._biased())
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

    def warn_of_misses(
        self, context: Context, reason: Callable[[int, Flags], str] = lambda *_: ""
    ) -> None:
        """Warn of each missed control. `reason` takes its number and the cells that are missed."""
        for index, each in enumerate(self.comparisons):
            missed = each.missed(self.whole) & ~each.unmatched
            if missed.any():
                by_zone = (each.gap * missed).sum(axis=1)
                digits = 0 if self.whole else 2 if by_zone.sum() >= 0.1 else 4
                where = self.zones.worst_first(each.level, by_zone)
                miss = f"is missed by {by_zone.sum():,.{digits}f} in {where}."
                if each.counts == "total":
                    hint = (
                        "Where it is uncertain, it gives way to controls that count more or fewer."
                    )
                    context.warn(f"The total {miss}", hint=hint)
                else:
                    context.warn(
                        f"The control '{each.name}' {miss}", each.at, reason(index, missed)
                    )
