"""The native scenario format."""

from pathlib import Path

from popsynth.contracts.loading import Loader, Project
from popsynth.errors import InputError
from popsynth.hookspecs import hookimpl
from popsynth.scenario.yaml_text import read_yaml


class YamlLoader(Loader):
    """A scenario file."""

    name = "yaml"

    def recognizes(self, path: Path) -> bool:
        return path.is_file()

    def load(self, path: Path, data: Path | None) -> Project:
        document, places = read_yaml(path)
        if not isinstance(document, dict):
            raise InputError("A scenario has the keys version, tables and steps.", places[()])
        return Project(document, data or path.parent, places, files=(path,))


@hookimpl
def popsynth_loaders() -> list[type[Loader]]:
    return [YamlLoader]
