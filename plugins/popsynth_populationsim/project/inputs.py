"""`input_table_list` -> the scenario's tables."""

from typing import Any

from popsynth.api import suggest
from popsynth_populationsim.project.citing import Cited
from popsynth_populationsim.project.controls import SEED_TABLES
from popsynth_populationsim.project.folders import Folders, local_path
from popsynth_populationsim.project.settings import Setting

CROSSWALK = "geo_cross_walk"
KEYS = (
    *("tablename", "filename", "index_col", "rename_columns", "column_map", "drop_columns"),
    *("keep_columns", "dtypes", "recode_columns", "h5_tablename"),
)

_MISSING_TO_PANDAS = ["NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "None", "<NA>", "#N/A"]
_TEXT_TYPES = ("str", "string", "object", "category")


def control_table(level: str) -> str:
    return f"{level}_control_data"


class Inputs:
    """Only the tables that are asked for are read, so a leftover entry does no harm."""

    def __init__(self, table_list: Setting, settings: Setting, folders: Folders) -> None:
        self._list, self._settings = table_list, settings
        self.entries: dict[str, Setting] = {}
        self.tables: dict[str, Cited] = {}
        for entry in table_list.items():
            name = entry.require("tablename").text()
            if name and name in self.entries:
                entry["tablename"].error(f"The table '{name}' is given twice.")
            self.entries[name] = entry
        files = [local_path(self._file(entry)) for entry in self.entries.values()]
        self.data = folders.data(settings["data_dir"], files)

    def use(self, name: str) -> Cited:
        """Put the table in the scenario, and return its name."""
        if name not in self.entries:
            if self.entries:
                unused = [other for other in self.entries if other not in self.tables]
                nearest = suggest(name, unused)
                hint = nearest if nearest.startswith("Did") else "Add an entry for it."
                self._list.error(f"There is no entry for the table '{name}'.", hint)
            return self._list.cite(name)
        if name not in self.tables:
            self.tables[name] = self.entries[name].cite(self._source(name, self.entries[name]))
        return self.entries[name].cite(name)

    def narrowing_steps(self) -> list[dict[str, Cited]]:
        """A `derive` step for each table that has `keep_columns`."""
        steps = []
        for name in self.tables:
            entry = self.entries[name]
            if kept := entry["keep_columns"].cited_items():
                index = [entry["index_col"].cited()] if entry["index_col"] else []
                derive = {"table": name, "into": name, "keep": index + kept}
                steps.append({"derive": entry["keep_columns"].cite(derive)})
        return steps

    def _file(self, entry: Setting) -> Setting:
        return entry["filename"] or self._settings["input_store"]

    def _source(self, name: str, entry: Setting) -> dict[str, Any]:
        file = self._file(entry) or entry.require("filename")
        is_hdf5 = file.text().casefold().endswith((".h5", ".hdf5"))
        if entry["recode_columns"].mapping() and self._settings["recode_pipeline_columns"].flag(
            True
        ):
            hint = "Remove it: popsynth takes any ids, and writes them as they are."
            entry["recode_columns"].error("popsynth does not recode columns.", hint)
        renames = _renames(entry)
        text = [
            kind.cite(renames[column].value if column in renames else column)
            for column, kind in entry["dtypes"].mapping().items()
            if kind.text() in _TEXT_TYPES
        ]
        return {
            "file": file.cite(self.data.locate(local_path(file))),
            "sheet": (entry["h5_tablename"] or entry["tablename"]).cited() if is_hdf5 else None,
            "comment": None if is_hdf5 else "#",
            "drop": entry["drop_columns"].cited_items() or None,
            "rename": renames or None,
            "text": text or None,
            "missing": _MISSING_TO_PANDAS if name in SEED_TABLES and not is_hdf5 else None,
        }


def _renames(entry: Setting) -> dict[str, Cited]:
    """`column_map`, and then `rename_columns`, as one mapping."""
    first, second = entry["column_map"].mapping(), entry["rename_columns"].mapping()
    made = {new.text() for new in first.values()}
    direct = {old: new for old, new in second.items() if old not in made}
    chained = {old: second.get(new.text(), new) for old, new in first.items()}
    return {
        old: new.cited() for old, new in (direct | chained).items() if new and new.text() != old
    }
