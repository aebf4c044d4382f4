"""Validates a project, and ties each value and each fault to its place in the user's file."""

from collections.abc import Iterator
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from popsynth.contracts.loading import KeyPath, Project
from popsynth.errors import Fault, InputError, Located, Place
from popsynth.options import Options
from popsynth.registry import Registry
from popsynth.scenario.model import Scenario

_PLAIN_WORDS = {
    "model_type": "Expected keys and values here.",
    "dict_type": "Expected keys and values here.",
    "list_type": "Expected a list here, such as [a, b].",
    "string_type": "Expected one value here.",
    "int_parsing": "Expected a whole number.",
    "float_parsing": "Expected a number.",
    "bool_parsing": "Expected true or false.",
}


def validate(project: Project, registry: Registry) -> Scenario:
    try:
        scenario = Scenario.model_validate(project.document, context=registry)
    except ValidationError as error:
        faults = dict.fromkeys(_fault(details, project) for details in error.errors())
        raise InputError.of(list(faults), registry.failures) from None
    return _located(scenario, (), project)


def nested_options(options: Options) -> Iterator[Options]:
    """These options and all that they hold, such as a step and its methods."""
    yield options
    for value in vars(options).values():
        items = value.values() if isinstance(value, dict) else value
        for item in items if isinstance(value, dict | list) else [value]:
            if isinstance(item, Options):
                yield from nested_options(item)


def _place(path: KeyPath, project: Project) -> Place:
    if len(path) >= 2 and path[0] == "steps":
        step = project.document["steps"][path[1]]
        if isinstance(step, dict) and len(step) == 1:
            path = (*path[:2], *step, *path[2:])
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path).lstrip(".")
    known = (path[:length] for length in range(len(path), -1, -1))
    place = next((project.places[at] for at in known if at in project.places), Place("scenario"))
    return Place(place.file, place.line, place.key or key)


def _fault(details: ErrorDetails, project: Project) -> Fault:
    path, kind, given = details["loc"], details["type"], details["input"]
    if kind == "missing":
        return Fault(f"The key '{path[-1]}' is missing.", _place(path[:-1], project))
    if kind == "value_error":
        return Fault(str(details["ctx"]["error"]), _place(path, project))
    found = "" if isinstance(given, dict | list) else f" Found {given or 'nothing'!r}."
    return Fault(_PLAIN_WORDS.get(kind, details["msg"] + ".") + found, _place(path, project))


def _located(value: Any, path: KeyPath, project: Project) -> Any:
    if isinstance(value, Options):
        value._place = _place(path, project)
        for name, field in type(value).model_fields.items():
            vars(value)[name] = _located(vars(value)[name], (*path, field.alias or name), project)
        return value
    if isinstance(value, dict):
        return {
            _located(key, (*path, key), project): _located(item, (*path, key), project)
            for key, item in value.items()
        }
    if isinstance(value, list):
        return [_located(item, (*path, index), project) for index, item in enumerate(value)]
    return Located.at(value, _place(path, project)) if isinstance(value, str) else value
