"""Finds a project's files: its settings, with what they inherit, and its data."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from popsynth_populationsim.project.citing import Findings
from popsynth_populationsim.project.settings import Setting

SETTINGS = "settings.yaml"


@dataclass(frozen=True)
class Folders:
    root: Path
    configs: tuple[Path, ...]
    """Where configuration files are looked for, in order."""

    @classmethod
    def find(cls, path: Path) -> Folders | None:
        """From the project's folder, one of its configs folders, or the settings.yaml in one."""
        if (path / "configs" / SETTINGS).is_file():
            return cls(path, (path / "configs",))
        folder = path.parent if path.name == SETTINGS else path
        named = folder if folder.name.startswith("config") else folder.resolve()
        if not named.name.startswith("config") or not (folder / SETTINGS).is_file():
            return None
        return cls(named.parent, tuple(dict.fromkeys([named, named.parent / "configs"])))

    def config_file(self, setting: Setting, default: str = "") -> Path | None:
        name = local_path(setting, default)
        for folder in self.configs:
            if _holds((folder / name).is_file):
                return folder / name
        if name:
            setting.error(f"There is no file {self.configs[0] / name}.")
        return None

    def data(self, data_dir: Setting) -> Path:
        """The `data_dir` setting often names a folder on its author's machine."""
        usual, named = self.root / "data", self.root / local_path(data_dir, "data")
        if _holds(named.is_dir):
            return named
        if not usual.is_dir():
            data_dir.error(f"There is no folder {named}.", "Name the data folder with --data.")
        elif data_dir:
            data_dir.warn(f"There is no folder {named}.", f"The data is read from {usual}.")
        return usual

    def read_settings(self, findings: Findings) -> tuple[Setting, list[Path]]:
        """The settings, each top-level key from the first file that has it, and those files."""
        first, *fallbacks = (folder / SETTINGS for folder in self.configs)
        files = [first]
        settings = latest = Setting.read(first, findings)
        while file := self._inherited(latest["inherit_settings"], fallbacks, files):
            files.append(file)
            latest = Setting.read(file, findings)
            settings = replace(settings, value=latest.mapping() | settings.mapping())
        return settings, files

    def _inherited(self, setting: Setting, fallbacks: list[Path], read: list[Path]) -> Path | None:
        if not setting.text().endswith((".yaml", ".yml")):
            unread = (file for file in fallbacks if file.is_file() and file not in read)
            return next(unread, None) if setting.flag() else None
        file = self.config_file(setting)
        if file and file.resolve() in (each.resolve() for each in read):
            setting.error("The settings inherit from each other in a circle.")
            return None
        return file


def local_path(setting: Setting, default: str = "") -> str:
    """A path with forward slashes. Merely looking at a network path would reach out to its host."""
    path = setting.text(default).replace("\\", "/")
    if path.startswith("//") or "://" in path:
        setting.error(f"'{setting.text()}' is on the network.", "Copy it, or name it with --data.")
        return ""
    return path


def _holds(test: Callable[[], bool]) -> bool:
    """pathlib raises for a name that is too long, or a folder that may not be read."""
    try:
        return test()
    except OSError:
        return False
