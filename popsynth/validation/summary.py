"""Control against result: the summary table, the lines of fit, and what was given up."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby
from typing import Self

import numpy as np
import pandas as pd

from popsynth.context import Context
from popsynth.contracts.reporting import Block, Grid, Section
from popsynth.errors import listed, quoted
from popsynth.microdata.figures import Figures
from popsynth.microdata.materiality import MOST_BIAS, biased
from popsynth.microdata.zones import Zones
from popsynth.report.wording import misfit, plain
from popsynth.scheduler.arrays import Arrays, Flags, Floats
from popsynth.synthesis.copies import Copies
from popsynth.synthesis.population import Population
from popsynth.synthesis.tallies import AreaTally
from popsynth.tables.sql import literal
from popsynth.tables.table import Table
from popsynth.validation import verdict
from popsynth.validation.comparison import Comparison, compare_control
from popsynth.validation.conflicts import Conflict, find_conflict
from popsynth.validation.held_out import compare_held_out
from popsynth.validation.measures import (
    biased_categories,
    category_sums,
    target_size,
    without_totals,
)
from popsynth.validation.misses import Miss
from popsynth.validation.synthetic_population import SyntheticPopulation
from popsynth.validation.titles import short_titles, title_of

_SETTLE = (
    "Check these figures. If they are right, raise the 'priority' of the control that matters more."
)
_CELLS_PER_PART = 250_000


@dataclass(frozen=True)
class Summary:
    """All the comparisons of a step, and the tables, notes and warnings that come of them."""

    zones: Zones
    comparisons: list[Comparison]
    whole: bool = True
    """The results are whole agents, which meet a figure of 7.3 with 7 or with 8."""
    held_out: list[Comparison] = field(default_factory=list)
    _made: list[SyntheticPopulation] = field(default_factory=list)

    @classmethod
    def of(
        cls,
        population: Population,
        results: Mapping[int, Arrays],
        copies: Copies | None = None,
        persons: float | None = None,
    ) -> Self:
        """The totals, then each control, from each area's result of `Population.solve`.

        Held-out controls are counted from the `copies`. `persons` is the number of their members.
        """
        zones, figures = population.zones, population.totals
        tallies = {number: AreaTally.of(result) for number, result in results.items()}

        def summed(index: int, level: int, figures: Figures) -> Floats:
            sums = np.zeros(figures.target.shape)
            for number, tally in tallies.items():
                sums[zones.rows(population.areas[number].zones, level)] += tally.sums[index]
            return sums

        universes, result = population.sample.universes, summed(0, zones.finest, figures)
        titles = population._titles
        totals = Comparison(
            "total", zones.finest, "total", universes, figures, result, titles=titles
        )
        controls = [
            compare_control(each, summed(index, each.level, each.figures))
            for index, each in enumerate(population._controls, start=1)
        ]
        held_out = compare_held_out(population, copies) if copies else []
        attainable = frozenset(number for number, tally in tallies.items() if tally.attainable)
        members = persons if population.sample.members else None
        by_record = copies.by_record() if copies and population.whole else None
        most = np.zeros(len(result))
        for number, tally in tallies.items():
            most[population.areas[number].zones] = tally.most_copies
        synthesized = SyntheticPopulation(
            population, totals, controls, members, by_record, most, attainable
        )
        return cls(zones, [totals, *controls], population.whole, held_out, [synthesized])

    @classmethod
    def joined(cls, summaries: Sequence[Self]) -> Self:
        """One summary of several populations, less totals that were estimated from another's."""
        populations, comparisons = [each for summary in summaries for each in summary._made], []
        for each in populations:
            if np.isfinite(each.totals.figures.slack).all():
                comparisons.append(replace(each.totals, counts=each.totals.categories[0]))
            comparisons += each.controls
        held_out = [each for summary in summaries for each in summary.held_out]
        return cls(summaries[0].zones, comparisons, summaries[0].whole, held_out, populations)

    @property
    def headline(self) -> str:
        """A sentence on what was synthesized."""
        return f"{'Made' if self.whole else 'Weighted to'} {verdict.subject(self._made)}."

    def add_tables(self, named: Callable[[str], str], context: Context) -> None:
        """Add `summary`, and `validation` if a control is held out, under the step's names."""
        context.add(named("summary"), self.table(context), spreadsheet=True)
        for table, some in (("summary", self.comparisons), ("validation", self.held_out)):
            titles = {each.name: title_of(each) for each in some if title_of(each) != each.name}
            context._state.titles |= {named(table): titles} if titles else {}
        if self.held_out:
            validation = self._cells(self.held_out, context, ", round(moe, 6) AS moe")
            context.add(named("validation"), validation, spreadsheet=True)

    def table(self, context: Context) -> Table:
        """A row for each category of each zone, with its control, result and difference."""
        return _SummaryTable(**vars(self._cells(self.comparisons, context)), summary=self)

    def _cells(self, comparisons: list[Comparison], context: Context, more: str = "") -> Table:
        zones, stored, whole = self.zones, [], True
        names = [(each.name, each.counts, own) for each in comparisons for own in each.categories]
        frame = pd.DataFrame(names, columns=["name", "counts", "category"])
        labels = context.store(frame.reset_index(names="position"))
        for level, cells in _in_runs(comparisons):
            whole &= not any((cells[name] % 1 > 0).any() for name in ("control", "result"))
            stored.append((level, context.store(cells)))
        dtype = "BIGINT" if whole else "DOUBLE"
        parts = [
            f"SELECT {literal(zones.geography.levels[level])} AS level, __key AS zone,"
            f" name, counts, category, control::{dtype} AS control, result::{dtype} AS result,"
            f" (round(result - control, 6) + 0)::{dtype} AS difference{more}"
            f" FROM {cells.sql} JOIN {labels.sql} USING (position)"
            f" JOIN {zones.listing(level)} USING (__zone)"
            for level, cells in stored
        ]
        ordered = [f"{part} ORDER BY __first, __zone, position" for part in parts]
        return context.view(" UNION ALL ".join(parts), ordered)

    @staticmethod
    def sections(summary: Table) -> list[Section]:
        """The report's profile, fit, misses and maps, from a population's `table`."""
        if not isinstance(summary, _SummaryTable) or not summary.summary._made:
            raise ValueError("This is not the table of a population's Summary.")
        return summary.summary._sections()

    def _sections(self) -> list[Section]:
        from popsynth.validation.sections import fit, maps, misses, profile

        zones, comparisons = self.zones, self.comparisons
        parts: dict[str, list[Block]] = {
            "Profile of the region": profile.blocks(without_totals(comparisons)),
            "Control against result": fit.fitted_blocks(zones, comparisons, self.whole),
            "Held-out controls": fit.held_out_blocks(zones, self.held_out, self.whole),
            "Misses and their causes": misses.blocks(zones, self._made, self.whole),
            "Maps": maps.blocks(zones, comparisons, self.held_out),
        }
        return [Section(title, blocks, leading=True) for title, blocks in parts.items() if blocks]

    @staticmethod
    def grid(summary: Table, context: Context) -> Grid:
        """A grid for the report, with the mean and largest gap of each comparison in a `table`."""
        gaps = context.query(
            f"""SELECT name AS "Name", counts AS "Counts", level AS "Level", count(*) AS "Figures",
                round(sum(abs(difference)::DECIMAL(38, 6))::DOUBLE / count(*), 3) AS "Mean gap",
                round(max(abs(difference)), 3) AS "Largest gap"
            FROM {summary.sql} WHERE control IS NOT NULL GROUP BY ALL ORDER BY 1, 4 DESC, 2, 3"""
        )
        return Grid("The result against its targets", gaps)

    def note_fit(self, context: Context) -> None:
        """Give the run its verdict, and the report a note of the misfit. Warn of any bias."""
        sums: dict[tuple[int, str], Floats] = defaultdict(lambda: np.zeros(2))
        for each in (each for each in self.comparisons if each.counts != "total"):
            counts = f"total {each.counts}" if each.name == "total" else each.counts
            sums[each.level, counts] += each.gap.sum(), target_size(each)
        misfits = "; ".join(
            f"{plain(counts)} by {self.zones.geography.levels[level]}: {misfit(gap, size)}"
            f" ({gap:,.0f} of {size:,.0f})"
            for (level, counts), (gap, size) in sorted(sums.items(), key=lambda item: -item[0][0])
        )
        said = misfits and f"The misfit is, for {misfits}."
        if self._made:
            context.warn(said, minor=True)
            own = [each for each in self._misses.values() if each.repeats not in self._misses]
            judged = verdict.judge(self._made, self.comparisons, self.held_out, own)
            context._state.verdicts.append(judged)
        elif said:
            context.note(f"  {said}")
        self.warn_of_bias(context)

    def warn_of_bias(self, context: Context) -> None:
        """Warn of the categories whose sum over the zones is off that of their figures.

        Uncertain figures may each be near enough, and yet all be off in one direction.
        """
        for each in self.comparisons:
            (target, result), titles = category_sums(each), short_titles(each)
            off = np.flatnonzero(biased_categories(each))
            sums = [
                f"{quoted(titles[at])} has {result[at]:,.0f} against {target[at]:,.0f}"
                for at in off[np.argsort(-np.abs(result - target)[off], kind="stable")]
            ]
            if sums:
                context.warn(
                    f"Over all zones, the sums of '{each.name}' are more than {MOST_BIAS:.0%} off:"
                    f" {listed(sums, most=3)}.",
                    hint="Its figures are uncertain, so they gave way to the other controls and the"
                    " sample. Check that all count the same population.",
                    minor=not biased(result - target, target, each.unit)[off].any(),
                )

    def warn_of_misses(
        self,
        context: Context,
        reason: Callable[[int, Flags], str] = lambda *_: "",
        unexplained: str = "",
    ) -> None:
        """Warn of each missed control. `reason` takes its number and the cells that are missed.

        Where it gives none, the warning names the controls that conflict, which then share it, or
        else says `unexplained`. A cell inside its margin of error is no miss, and a miss that is
        too small to matter is a note. A control that only repeats the sums of a finer one shares
        its warning. The largest miss comes first.
        """
        misses = self._misses
        left = sorted(misses, key=lambda at: -misses[at].size / misses[at].comparison.unit)
        left = [at for at in left if misses[at].repeats not in misses]
        left.sort(key=lambda at: not misses[at].matters)
        while left:
            miss = misses[index := left.pop(0)]
            each = miss.comparison
            if each.counts == "total":
                hint = "It is uncertain, and gave way to controls that count more or fewer. Check"
                hint += " that they count the same population."
                context.warn(f"The total {miss}. {miss.example}", hint=hint, minor=not miss.matters)
                continue
            sentences, sharing = [f"The control '{each.name}' {miss}.", miss.example], [index]
            hint = reason(index, miss.cells)
            if conflict := None if hint else self._conflict(miss):
                sides = [*map(id, (conflict.control, *conflict.rivals))]
                sharing += [at for at in left if id(misses[at].comparison) in sides]
                left = [at for at in left if at not in sharing]
                sentences.append(str(conflict))
                hint = _SETTLE if conflict.rivals else "Check these figures and the sample."
            sharing += [at for at in misses if misses[at].repeats in sharing]
            others = (misses[at] for at in sharing[1:])
            sentences += [f"With it, '{one.comparison.name}' {one.brief}." for one in others]
            minor = not any(misses[at].matters for at in sharing)
            context.warn(" ".join(sentences), each.at, hint or unexplained, minor=minor)

    @cached_property
    def _misses(self) -> dict[int, Miss]:
        return Miss.of_each(self.zones, self.comparisons, self.whole)

    def _conflict(self, miss: Miss) -> Conflict | None:
        each = miss.comparison
        owners = (made for made in self._made if any(each is own for own in made.controls))
        return next((find_conflict(made, each, miss.worst_zone) for made in owners), None)


def _in_runs(comparisons: list[Comparison]) -> Iterator[tuple[int, pd.DataFrame]]:
    """Yield a level and its cells. Small neighbours go together, since each run costs queries."""
    sizes = np.cumsum([each.result.size for each in comparisons]) // _CELLS_PER_PART
    firsts = np.cumsum([0, *(len(each.categories) for each in comparisons)])
    places = zip(comparisons, firsts, sizes, strict=False)
    for (level, _), run in groupby(places, lambda place: (place[0].level, place[2])):
        frames = [_cells_of(each, first) for each, first, _ in run]
        yield level, pd.concat(frames) if frames[1:] else frames[0]


def _cells_of(each: Comparison, first: int) -> pd.DataFrame:
    """A row for each cell. `first` is the position of its first category among all."""
    zone, category = np.indices(each.result.shape, dtype=np.int32).reshape(2, -1)
    figures = {
        "control": each.figures.target.ravel().round(6),
        "result": each.result.ravel().round(6),
    }
    moe = np.nan if each.figures.moe is None else each.figures.moe.ravel()
    places = {"__first": np.int32(first), "__zone": zone, "position": category + np.int32(first)}
    return pd.DataFrame({**figures, "moe": moe, **places}, copy=False)


@dataclass(frozen=True, eq=False)
class _SummaryTable(Table):
    """The table `summary`, with the `Summary` that the report's sections are made from."""

    summary: Summary = field(kw_only=True)
