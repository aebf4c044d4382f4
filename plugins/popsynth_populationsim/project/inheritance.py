"""Reads the settings through `inherit_settings` and `include_settings`."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from popsynth.api import InputError, Place
from popsynth_populationsim.project.citing import Findings
from popsynth_populationsim.project.folders import SETTINGS, Folders, local_path
from popsynth_populationsim.project.settings import Setting

_MOST_FILES = 50


def read_settings(folders: Folders, findings: Findings) -> tuple[Setting, list[Path]]:
    """The settings, each top-level key from the first file that has it, and those files."""
    name = _file_name(folders.layers.settings or SETTINGS)
    if not folders.config_files(name):
        hint = "Name the configs folder with -c, or the settings file with -s."
        raise InputError(folders.lacks(name), Place(str(folders.root)), hint)
    chain = _Chain(folders, findings)
    chain.follow(name)
    merged: dict[str, Setting] = {}
    for each in reversed(chain.read.values()):
        merged |= each.mapping()
    return replace(next(iter(chain.read.values())), value=merged), list(chain.read)


@dataclass
class _Chain:
    folders: Folders
    findings: Findings
    read: dict[Path, Setting] = field(default_factory=dict)

    def follow(self, name: str) -> bool:
        """Read the files of this name for as long as each inherits. Does the last one want more?"""
        for file in self.folders.config_files(name):
            if self._has_read(file):
                continue
            self.read[file] = settings = Setting.read(file, self.findings)
            include, inherit = settings["include_settings"], settings["inherit_settings"]
            if include and (not include.is_flag() or include.flag()):
                if len(settings.mapping()) > 1:
                    hint = "To add settings of its own, write inherit_settings in its place."
                    include.error("include_settings must be the only setting in its file.", hint)
                goes_on = self._follow_named(include)
            elif inherit and not inherit.is_flag():
                self._follow_named(inherit)
                goes_on = False
            else:
                goes_on = inherit.flag()
            if not goes_on:
                return False
        return True

    def _follow_named(self, setting: Setting) -> bool:
        name = _file_name(local_path(setting))
        files = self.folders.config_files(name)
        if not files:
            setting.error(self.folders.lacks(name))
        elif all(map(self._has_read, files)):
            setting.error("The settings inherit from each other in a circle.")
        elif len(self.read) >= _MOST_FILES:
            setting.error(f"The settings are past the limit of {_MOST_FILES} files.")
        else:
            return self.follow(name)
        self.findings.raise_errors()
        return False

    def _has_read(self, file: Path) -> bool:
        return any(map(file.samefile, self.read))


def _file_name(name: str) -> str:
    return name if name.casefold().endswith((".yaml", ".yml")) else f"{name}.yaml"
