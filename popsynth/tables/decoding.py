"""Bytes -> text."""

from pathlib import Path

from popsynth.errors import InputError, Place


def read_text(path: Path) -> str:
    """The whole of a small text file."""
    try:
        return path.read_text(encoding="utf-8-sig")
    except (OSError, UnicodeError) as error:
        raise InputError(f"The file cannot be read: {error}.", Place(str(path))) from None
