"""manifest.json: what a run folder holds and how it was made."""

import hashlib
from pathlib import Path

from pydantic import BaseModel

FILE = "manifest.json"
FORMAT = 1


class WrittenTable(BaseModel):
    file: str
    rows: int
    columns: dict[str, str]
    spreadsheet: bool


class Manifest(BaseModel):
    """It holds no time and no absolute path, so equal runs give equal bytes."""

    format: int = FORMAT
    versions: dict[str, str]
    seed: int
    inputs: dict[str, str]
    """The SHA-256 of each input file."""
    tables: dict[str, WrittenTable]
    files: list[str]
    notes: list[str]
    warnings: list[str]


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
