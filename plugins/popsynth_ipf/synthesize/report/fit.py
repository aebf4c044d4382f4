"""Control against result, from the summary table."""

import re

import numpy as np
import pandas as pd

from popsynth.api import Chart, Context, Grid, Highlight, Series, Table, literal
from popsynth_ipf.synthesize.options import SynthesizeOptions

_MOST_CHARTS = 8
_WORST_ZONES = 5
_DOTS_ACROSS = 200
_MISSES = {"up to 1": 1, "1 to 5": 5, "5 to 20": 20, "over 20": 1e300}
"""The largest miss of each band."""


class Fit:
    def __init__(self, summary: Table, step: SynthesizeOptions, context: Context) -> None:
        self._summary, self._step, self._context = summary, step, context
        # Whole records meet a control of 7.3 with 7 or with 8.
        self._off = f"abs(difference) > {0.01 if step.weights_only else 0.999}"
        self._categories = self._by_category()
        controls = self._categories[self._categories["name"] != "total"]
        totals = self._categories[self._categories["name"] == "total"]
        shown = self._categories if totals["off"].any() or controls.empty else controls
        self._groups = _added_up(shown, ["level", "counts"]).head(_MOST_CHARTS)
        """Each level's controls that count the same thing. Exact totals are not worth a chart."""

    def blocks(self) -> list[str | Highlight | Grid | Chart]:
        groups = list(self._groups.itertuples())
        controls = _added_up(self._categories, ["name", "level", "counts"])
        cells, off = controls["cells"].sum(), controls["off"].sum()
        return [
            "A cell is one category in one zone. Misfit adds up how far each cell is from its "
            f"control, as a share of the controls. '{self._step.named('summary')}' has them all.",
            *(
                Highlight(f"Misfit: {_title(each.level, each.counts)}", _share(each.gap, each.size))
                for each in groups
            ),
            Highlight(f"Cells met, of {cells:,}", _floored(1 - off / cells) if cells else "all"),
            *(self._scatter(each.level, each.counts, each.largest) for each in groups),
            *self._misses(),
            Grid("By control", _shown(controls, ["name", "level", "counts"])),
            Grid("By category", _shown(self._categories, ["name", "category"]), folded=True),
        ]

    def worst_zones(self) -> list[str | Grid]:
        missed = self._groups[self._groups["off"] > 0]
        if missed.empty:
            return []
        worst = [self._worst_of(each.level, each.counts) for each in missed.itertuples()]
        return [
            "The zones whose results are furthest from their controls, each with its largest miss.",
            Grid("Zones by their misses in all", pd.concat(worst, ignore_index=True)),
        ]

    def _by_category(self) -> pd.DataFrame:
        within = (
            f'count(*) FILTER ({self._off} AND abs(difference) <= {most}) AS "{band}"'
            for band, most in _MISSES.items()
        )
        rows = self._context.query(
            f"""SELECT level, name, counts, category, {_exact_sum("control")} AS control,
                {_exact_sum("result")} AS result, {_exact_sum("abs(control)")} AS size,
                {_exact_sum("abs(difference)")} AS gap, max(abs(difference))::DOUBLE AS worst,
                count(*) AS cells, count(*) FILTER ({self._off}) AS off, {", ".join(within)},
                max(greatest(abs(control), abs(result)))::DOUBLE AS largest
            FROM {self._summary.sql} WHERE control IS NOT NULL GROUP BY ALL"""
        )
        keys = [self._place(*each) for each in zip(rows["name"], rows["category"], strict=True)]
        return rows.iloc[sorted(range(len(rows)), key=keys.__getitem__)].reset_index(drop=True)

    def _place(self, name: str, category: str) -> tuple[int, int, list[str], str]:
        """The scenario's order, and for a long table's labels one where 9 comes before 10."""
        control = self._step.controls.get(name)
        columns = list(control.columns or []) if control else list(self._step.sample.universes())
        return (
            list(self._step.controls).index(name) if control else -1,
            columns.index(category) if category in columns else len(columns),
            [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", category)],
            category,
        )

    def _rows(self, level: str, counts: str) -> str:
        return f"{self._summary.sql} WHERE level = {literal(level)} AND counts = {literal(counts)}"

    def _scatter(self, level: str, counts: str, largest: float) -> Chart:
        pitch = (largest or 1.0) / _DOTS_ACROSS
        dots = self._context.query(
            "SELECT abs(difference) <= greatest(1, abs(control) / 100) AS near,"
            " min(control)::DOUBLE AS x, min(result)::DOUBLE AS y"
            f" FROM {self._rows(level, counts)} AND control IS NOT NULL"
            f" GROUP BY 1, floor(control / {pitch:e}), floor(result / {pitch:e}) ORDER BY ALL"
        )
        kinds = {"Within 1, or 1%": dots[dots["near"]], "Further off": dots[~dots["near"]]}
        series = [Series(name, "points", some["x"], some["y"]) for name, some in kinds.items()]
        return Chart(_title(level, counts), "Control", "Result", series, diagonal=True)

    def _misses(self) -> list[Chart]:
        counting = self._categories[~self._categories["counts"].str.startswith("sum of ")]
        cells = np.diff(counting[list(_MISSES)].sum(), prepend=0)
        bars = Series("Cells", "bars", list(_MISSES), cells)
        return [Chart("The counts that are off", "Miss", "Cells", [bars])] if cells.any() else []

    def _worst_of(self, level: str, counts: str) -> pd.DataFrame:
        return self._context.query(
            f"""SELECT {literal(_title(level, counts))} AS "Level", zone AS "Zone",
                gap AS "Missed in all", miss.name || ': ' || miss.category AS "Largest miss",
                miss.control::DOUBLE AS "Control", miss.result::DOUBLE AS "Result"
            FROM (
                SELECT zone, {_exact_sum("abs(difference)")} AS gap, min({{
                    rank: -abs(difference), name: name, category: category,
                    control: control, result: result}}) AS miss
                FROM {self._rows(level, counts)} AND difference <> 0
                GROUP BY zone HAVING bool_or({self._off})
            ) ORDER BY gap DESC, length(zone), zone LIMIT {_WORST_ZONES}"""
        )


def _exact_sum(sql: str) -> str:
    """A sum in whole thousandths, which does not depend on the order that threads add in."""
    return f"coalesce(sum(round(({sql}) * 1e3)), 0) / 1e3"


def _added_up(rows: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    sums = dict.fromkeys(["control", "result", "size", "gap", "cells", "off"], "sum")
    return rows.groupby(by, sort=False, as_index=False).agg(
        sums | {"worst": "max", "largest": "max"}
    )


def _shown(rows: pd.DataFrame, labels: list[str]) -> pd.DataFrame:
    rows = rows.assign(counts=rows["counts"].str.replace("group_quarters", "group quarters"))
    figures = {
        "Control": rows["control"],
        "Result": rows["result"],
        "Misfit": list(map(_share, rows["gap"], rows["size"])),
        "Cells": rows["cells"],
        "Cells off": rows["off"],
        "Largest miss": rows["worst"].round(2),
    }
    return rows[labels].rename(columns=str.capitalize).assign(**figures)


def _title(level: str, counts: str) -> str:
    return f"{level}, {counts.replace('group_quarters', 'group quarters')}"


def _floored(share: float) -> str:
    """So that 100% means all."""
    return f"{np.floor(share * 1000) / 1000:.1%}"


def _share(gap: float, size: float) -> str:
    return f"{gap / size:.3%}" if size else "all" if gap else f"{0:.3%}"
