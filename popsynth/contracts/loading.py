"""Scenario loaders: project formats."""

from abc import abstractmethod
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

from popsynth.errors import Fault, Place
from popsynth.options import Method

KeyPath = tuple[str | int, ...]


@dataclass(frozen=True)
class Project:
    """A scenario as plain data, before validation."""

    document: dict[str, Any]
    data: Path
    """The folder that table paths resolve against."""
    places: dict[KeyPath, Place] = field(default_factory=dict)
    """Where each key came from. A key that is not listed takes its nearest listed ancestor's."""
    files: tuple[Path, ...] = ()
    """The files that it was read from, for the manifest."""
    warnings: tuple[Fault, ...] = ()


class Loader(Method):
    """Turns a file or folder into a scenario."""

    hook: ClassVar[str] = "popsynth_loaders"

    @abstractmethod
    def recognizes(self, path: Path) -> bool:
        """Whether the path is in this loader's format."""

    @abstractmethod
    def load(self, path: Path, data: Path | None) -> Project:
        """Read it. `data` is the user's `--data` folder, which wins over the project's own."""
