"""What a run gives back to Python."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

import duckdb

from popsynth.runs import manifest
from popsynth.runs.manifest import Manifest, WrittenTable
from popsynth.scenario.loading import AnyPath
from popsynth.tables.writing import FORMULA

if TYPE_CHECKING:
    import pandas as pd


class Result(Mapping[str, "pd.DataFrame"]):
    """A run's tables by name, as DataFrames. Each is read when first asked for."""

    def __init__(
        self,
        readers: Mapping[str, Callable[[], pd.DataFrame]],
        notes: Sequence[str],
        warnings: Sequence[str],
        folder: Path | None = None,
    ) -> None:
        self._readers = {name: cache(reader) for name, reader in readers.items()}
        self.notes = list(notes)
        """What was made, and how well it fits."""
        self.warnings = list(warnings)
        """What was doubtful or given up."""
        self.folder = folder
        """The run folder, if the run had one."""

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self._readers[name]()

    def __contains__(self, name: object) -> bool:
        return name in self._readers

    def __iter__(self) -> Iterator[str]:
        return iter(self._readers)

    def __len__(self) -> int:
        return len(self._readers)

    def __repr__(self) -> str:
        return f"<popsynth.Result: {', '.join(self)}>"


def load(folder: AnyPath) -> Result:
    """Open a finished run folder."""
    path = Path(folder)
    stored = Manifest.model_validate_json((path / manifest.FILE).read_bytes())
    readers = {name: partial(read_written, path, table) for name, table in stored.tables.items()}
    return Result(readers, stored.notes, stored.warnings, path)


def read_written(folder: Path, table: WrittenTable) -> pd.DataFrame:
    path = str(folder / table.file)
    with duckdb.connect() as connection:
        if path.endswith(".parquet"):
            return connection.read_parquet(path).df()
        frame = connection.read_csv(
            path, columns=table.columns, header=True, auto_detect=False, sep=","
        ).df()
    for name, kind in table.columns.items():
        if table.spreadsheet and kind == "VARCHAR":
            frame[name] = frame[name].replace(f"^'('*{FORMULA})", r"\1", regex=True)
    return frame
