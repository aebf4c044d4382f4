"""The native scenario format."""

from pathlib import Path
from zipfile import is_zipfile

from popsynth.contracts.loading import Loader, Project
from popsynth.errors import Fault, InputError, Place
from popsynth.hookspecs import hookimpl
from popsynth.scenario.yaml_text import read_yaml


class YamlLoader(Loader):
    """A scenario file."""

    name = "yaml"
    fallback = True

    def recognizes(self, path: Path) -> bool:
        return path.is_file()

    def load(self, path: Path, data: Path | None) -> Project:
        if is_zipfile(path):
            hint = "Name a folder that holds it, or that it was unpacked into."
            raise InputError("This is a zip archive, not a scenario.", Place(str(path)), hint)
        warnings: list[Fault] = []
        document, places = read_yaml(path, warnings.append)
        if not isinstance(document, dict):
            raise InputError("A scenario has the keys version, tables and steps.", places[()])
        return Project(document, data or path.parent, places, (path,), tuple(warnings))


@hookimpl
def popsynth_loaders() -> list[type[Loader]]:
    return [YamlLoader]
