"""Writes any project that a loader reads as a native scenario."""

import os
from copy import deepcopy
from pathlib import Path

import yaml

from popsynth.errors import InputError, Place
from popsynth.registry import Registry
from popsynth.scenario.loading import AnyPath, load_project
from popsynth.scenario.validation import validate


def convert(project: AnyPath, out: AnyPath | None = None, *, data: AnyPath | None = None) -> Path:
    """Write the scenario that equals a project, by default as scenario.yaml in its folder."""
    registry = Registry()
    loaded = load_project(project, data, registry)
    scenario = validate(loaded, registry)
    path = Path(project, "scenario.yaml") if out is None else Path(out)
    if path.exists():
        raise InputError(
            "This file exists.", Place(str(path)), "Move it, or name another with --out."
        )
    document = deepcopy(loaded.document)
    for name, source in scenario.tables.items():
        file = _path_from(path.parent, loaded.data / source.file)
        given = document["tables"][name]
        document["tables"][name] = given | {"file": file} if isinstance(given, dict) else file
    text = yaml.safe_dump(document, sort_keys=False, allow_unicode=True, width=100)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        cause = f"The scenario cannot be written: {error.strerror}."
        raise InputError(cause, Place(str(path)), "Name another file with --out.") from None
    return path


def _path_from(folder: Path, file: Path) -> str:
    try:
        return Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another Windows drive
        return file.resolve().as_posix()
