"""Picks the loader for what the user named."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

from popsynth.contracts.loading import Loader, Project
from popsynth.errors import Fault, InputError, Place
from popsynth.scenario.registry import Registry
from popsynth.scheduler.blame import described

AnyPath: TypeAlias = str | PathLike[str]
AnyScenario: TypeAlias = AnyPath | Mapping[str, Any]


def load_project(scenario: AnyScenario, data: AnyPath | None, registry: Registry) -> Project:
    folder = None if data is None else Path(data)
    if folder and not folder.is_dir():
        raise InputError("There is no such data folder.", Place(str(folder)))
    if isinstance(scenario, Mapping):
        return Project(dict(scenario), folder or Path())
    path = Path(scenario)
    if not path.exists():
        raise InputError("There is no such file or folder.", Place(str(path)))
    loaders = registry.methods(Loader.hook)
    # The native loader takes any file, so every other loader is asked first.
    for name in sorted(loaders, key=lambda name: name == "yaml"):
        if _recognizes(loaders[name], path, registry):
            return loaders[name]().load(path, folder)
    raise InputError(
        "This folder is not a project that popsynth can read.",
        Place(str(path)),
        "Name a scenario file, or a PopulationSim project that has configs/settings.yaml.",
    )


def _recognizes(loader: type[Loader], path: Path, registry: Registry) -> bool:
    try:
        return loader().recognizes(path)
    except InputError:
        raise
    except Exception as error:  # one plugin's bug must not stop the other formats
        registry.failures.append(Fault(described(error), hint="That format is left out."))
        return False
