"""The files of a folder, with those inside its zip archives, and their headers and rows.

These are streamed here, and not read as the engine's tables: a folder is sorted by headers alone,
and a national file's other states are skipped before their lines are split.
"""

import csv
import gzip
import io
import json
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import IO, cast

from popsynth.api import InputError, Place

_START = 1 << 18
"""The characters within which a header must end."""
_HEAD = 20
_ID_COLUMN = re.compile(r"\b(GEO[._]?ID|SERIALNO|STATEFP)\b", re.IGNORECASE)
_SEPARATORS = ",|\t;"
_JSON_ROW = re.compile(r"\s*\[\s*\[(.*?)\]", re.DOTALL)
_AGAIN = "Download it again."


@dataclass(frozen=True)
class File:
    """A file in the folder of downloads, or in one of its zip archives."""

    folder: Path
    name: str
    """Its path from the folder."""
    member: str | None = None
    """Its path inside the archive that `name` is."""

    def __str__(self) -> str:
        return f"{self.name}/{self.member}" if self.member else self.name

    def place(self, line: int | None = None, column: str | None = None) -> Place:
        """The place of a line and column, or of the whole file."""
        return Place(str(self.folder / str(self)), line, column and f"column {column}")

    @property
    def parts(self) -> tuple[str, ...]:
        """The names along its path, through any archive."""
        return PurePosixPath(str(self)).parts

    @contextmanager
    def bytes(self) -> Iterator[IO[bytes]]:
        """Its content, unpacked."""
        with _reading(self.place()), ExitStack() as stack:
            stream: IO[bytes] = stack.enter_context((self.folder / self.name).open("rb"))
            if self.member:
                archive = stack.enter_context(zipfile.ZipFile(stream))
                stream = stack.enter_context(archive.open(self.member))
            packed = stream.read(2) == b"\x1f\x8b"
            stream.seek(0)
            yield cast(IO[bytes], gzip.GzipFile(fileobj=stream)) if packed else stream

    @contextmanager
    def text(self) -> Iterator[IO[str]]:
        """Its content as text. Only ids and numbers are read, so the code page does not matter."""
        with self.bytes() as stream:
            wide = stream.read(2) in (b"\xff\xfe", b"\xfe\xff")
            stream.seek(0)
            yield io.TextIOWrapper(stream, "utf-16" if wide else "utf-8-sig", errors="replace")

    @cached_property
    def start(self) -> str:
        """Its first characters, within which the header must end."""
        with self.text() as text:
            return text.read(_START)

    @property
    def is_json(self) -> bool:
        """Whether it starts as JSON does."""
        return self.start.lstrip().startswith(("[", "{"))

    @cached_property
    def header_line(self) -> int:
        """The line of the column names, below any titles, comments and Excel's `sep=`."""
        lines = list(enumerate(self.start.split("\n", _HEAD)[:_HEAD], start=1))
        plain = [(n, line) for n, line in lines if not re.match(r'\s*$|#|"?sep=', line, re.I)]
        return next(
            (n for n, line in plain if _ID_COLUMN.search(line)), plain[0][0] if plain else 1
        )

    @cached_property
    def separator(self) -> str:
        """The separator that is most frequent in the header."""
        return max(_SEPARATORS, key=self._first_row.count)

    @cached_property
    def header(self) -> list[str]:
        """The column names, in capitals."""
        row = self._first_row.replace("\0", "").replace("\n", "")[: csv.field_size_limit()]
        cells = next(csv.reader([row], delimiter=self.separator, skipinitialspace=True), [])
        return [cell.strip().upper() for cell in cells]

    @property
    def _first_row(self) -> str:
        if match := _JSON_ROW.match(self.start):
            return match[1]
        return self.start.split("\n", self.header_line)[self.header_line - 1]

    def rows(self, skip: re.Pattern[str] | None = None) -> Iterator[tuple[int, list[str]]]:
        """The rows below the header, with their lines. A text line that `skip` matches is none."""
        # data.census.gov ends its lines with a comma, which is not a column.
        width = len(self.header) - (self.header[-1:] == [""])
        with self.text() as text:
            for number, row in self._json_rows(text) if self.is_json else self._rows(text, skip):
                if len(row) != width and (len(row) < width or any(row[len(self.header) :])):
                    cause = f"This row has {len(row)} cells, and the header {width}."
                    raise InputError(cause, self.place(number), _AGAIN)
                yield number, row

    def cells(self, names: list[str]) -> Iterator[list[str]]:
        """Some columns of a file that is all codes, without splitting the whole of each row."""
        at = [self.header.index(name) for name in names]
        last = max(at)
        with self.text() as text:
            rows: Iterable[list[str]] = (line.split(self.separator, last + 1) for line in text)
            rows = (row for _, row in self._json_rows(text)) if self.is_json else rows
            for row in islice(rows, 0 if self.is_json else self.header_line, None):
                if len(row) > last:
                    yield [row[each].strip('" \n') for each in at]

    def _rows(self, text: IO[str], skip: re.Pattern[str] | None) -> Iterator[tuple[int, list[str]]]:
        lines = ("" if skip.match(line) else line for line in text) if skip else text
        reader = csv.reader(lines, delimiter=self.separator, skipinitialspace=True, strict=True)
        for row in reader:
            if reader.line_num > self.header_line and any(row):
                yield reader.line_num, row

    def _json_rows(self, text: IO[str]) -> Iterator[tuple[int, list[str]]]:
        """The API writes a row on each line."""
        try:
            rows = json.load(text, parse_int=str, parse_float=str, parse_constant=str)
        except json.JSONDecodeError as error:
            cause = f"This is not JSON: {error.msg}."
            raise InputError(cause, self.place(error.lineno), _AGAIN) from None
        for number, row in enumerate(rows[1:], start=2):
            yield number, [str(cell or "") for cell in row] if isinstance(row, list) else []


def files_in(folder: Path, below: Path | None = None) -> Iterator[File]:
    """The folder's files by name, without hidden files and the folders of runs."""
    with _reading(Place(str(below or folder))):
        paths = sorted((below or folder).iterdir())
    for path in paths:
        file = File(folder, path.relative_to(folder).as_posix())
        if _is_hidden(path.name):
            continue
        if path.is_dir():
            is_circle = path.resolve() in [each.resolve() for each in path.parents]
            if not is_circle and not _is_run(path):
                yield from files_in(folder, path)
        elif path.suffix.lower() == ".zip" or (path.is_file() and zipfile.is_zipfile(path)):
            with _reading(file.place()), zipfile.ZipFile(path) as archive:
                members = sorted(each.filename for each in archive.infolist() if not each.is_dir())
            shown = (each for each in members if not any(map(_is_hidden, each.split("/"))))
            is_workbook = "[Content_Types].xml" in members
            yield from [file] if is_workbook else (File(folder, file.name, each) for each in shown)
        elif path.is_file():
            yield file


def _is_hidden(name: str) -> bool:
    return name.startswith((".", "__MACOSX", "~$"))


def _is_run(folder: Path) -> bool:
    """Whether a folder holds a run's output, whose households would pass for a sample."""
    return (folder / ".popsynth").exists() or (
        (folder / "manifest.json").exists() and any(folder.glob("households.*"))
    )


@contextmanager
def _reading(place: Place) -> Iterator[None]:
    try:
        yield
    except (OSError, EOFError, RuntimeError, csv.Error, zipfile.BadZipFile, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"The file cannot be read: {reason}.", place, _AGAIN) from None
