"""Reads a folder of PopulationSim's output files, whichever program wrote them."""

import re
from pathlib import Path

import pandas as pd

from popsynth.api import InputError, Place

_SUMMARY = re.compile(r".*?summary_(.+)")
_WEIGHT = re.compile(r"(.+)_(?:integer|balanced)_weight")


def read_results(folder: Path) -> pd.DataFrame | None:
    """Each target at each level that has a summary, and the agents of each finest zone."""
    files = {path: _header(path) for path in sorted(folder.glob("*.csv"))}
    levels, agents = _agent_files(files)
    summaries = {path: found[1] for path in files if (found := _SUMMARY.fullmatch(path.stem))}
    by_zone = {p: _by_zone(p) for p in summaries if files[p][:2] == ["geography", "id"]}
    sizes = {summaries[path]: cells["zone"].nunique() for path, cells in by_zone.items()}

    def fineness(path: Path) -> tuple[int, int]:
        """summary_TAZ_PUMA and summary_TRACT_PUMA give the same zones, after different stages."""
        stage = summaries[path].rpartition("_")[0]
        return levels.index(stage) if stage in levels else -1, sizes.get(stage, 0)

    parts = [by_zone[path] for path in sorted(by_zone, key=fineness, reverse=True)]
    parts += [
        _of_top_zone(path, name)
        for path, name in summaries.items()
        if files[path][:2] == ["control_name", "control_value"]
    ]
    for name, path in agents.items():
        counts = _read(path, usecols=levels[-1:])[levels[-1]].value_counts(sort=False)
        cells = {"level": levels[-1], "zone": counts.index, "name": name, "result": counts.array}
        parts.append(pd.DataFrame(cells))
    return pd.concat(parts).drop_duplicates(["level", "zone", "name"]) if parts else None


def _agent_files(files: dict[Path, list[str]]) -> tuple[list[str], dict[str, Path]]:
    """The levels, and the files that have a row for each household or person."""

    def named(pattern: str) -> list[Path]:
        return [path for path in files if files[path] and re.search(pattern, path.stem, re.I)]

    for households in named("households|hh"):
        # The households start with their id and the levels, and the persons the other way round.
        first, *others = files[households]
        for persons in named("person|people"):
            levels = (
                files[persons][: files[persons].index(first)] if first in files[persons] else []
            )
            if levels and others[: len(levels)] == levels:
                return levels, {"households written": households, "persons written": persons}
    for ids in named("expanded_household_ids$"):
        if levels := files[ids][:-1]:
            return levels, {"households written": ids}
    return [], {}


def _by_zone(path: Path) -> pd.DataFrame:
    rows = _read(path)
    targets = [name.removesuffix("_control") for name in rows if name.endswith("_control")]
    zones = pd.DataFrame({"level": rows["geography"], "zone": rows["id"]})
    parts = [
        zones.assign(name=name, **_figures(rows, f"{name}_control", f"{name}_result", path))
        for name in targets
    ]
    return pd.concat(parts or [zones[:0]])


def _of_top_zone(path: Path, name: str) -> pd.DataFrame:
    """summary_<TOP>_<id>, whose last column is the result of the last stage."""
    rows = _read(path)
    level = rows.columns[min(2, rows.shape[1] - 1)].removesuffix("_preliminary_balanced_weight")
    last = [column for column in rows if _WEIGHT.fullmatch(column)] or ["integer_weight"]
    cells = {"level": level, "zone": name.removeprefix(f"{level}_"), "name": rows["control_name"]}
    return pd.DataFrame(cells | _figures(rows, "control_value", last[-1], path))


def _figures(rows: pd.DataFrame, control: str, result: str, path: Path) -> dict[str, pd.Series]:
    figures = {}
    for kind, column in (("control", control), ("result", result)):
        if column not in rows:
            raise InputError(f"This summary has no column '{column}'.", Place(str(path), 1))
        figures[kind] = pd.to_numeric(rows[column], errors="coerce").astype(float)
        if len(wrong := rows.index[figures[kind].isna() & (rows[column] != "")]):
            cause = f"'{rows[column][wrong[0]]}' is not a number."
            raise InputError(cause, Place.in_table(str(path), "line", wrong[0] + 2, column))
    return figures


def _header(path: Path) -> list[str]:
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        return [name.strip().strip('"') for name in file.readline().split(",") if name.strip()]


def _read(path: Path, usecols: list[str] | None = None) -> pd.DataFrame:
    try:
        return pd.read_csv(path, dtype=str, keep_default_na=False, usecols=usecols).fillna("")
    except ValueError as error:
        raise InputError(f"This file cannot be read: {error}", Place(str(path))) from None
