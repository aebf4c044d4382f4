"""How a scenario names an input table."""

from pydantic import Field

from popsynth.options import Options


class TableSource(Options):
    """A file, and how to read it."""

    shorthand = "file"

    file: str
    """The path, from the data folder."""
    rename: dict[str, str] = Field(default_factory=dict)
    """New names for columns, as `old: new`."""
    drop: list[str] = Field(default_factory=list)
    """Columns to leave out, by their names in the file."""
    text: list[str] = Field(default_factory=list)
    """Columns to keep as text even if they hold only numbers, by their new names."""
    missing: list[str] = Field(default_factory=list)
    """Further spellings of a missing value."""
    comment: str | None = None
    """A character that starts a comment anywhere in a line."""
