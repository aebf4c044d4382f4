"""Reads YAML as plain data with a line for every key."""

from pathlib import Path
from typing import Any

import yaml

from popsynth.contracts.loading import KeyPath
from popsynth.errors import InputError, Place
from popsynth.tables.decoding import read_text

_NULL = "tag:yaml.org,2002:null"
_MERGE = "tag:yaml.org,2002:merge"


def read_yaml(path: Path) -> tuple[Any, dict[KeyPath, Place]]:
    """The document and the place of each of its keys.

    Every scalar stays the text that was typed, so the labels `no`, `010` and `1e3` survive.
    Options turn text into numbers and flags where they want them.
    """
    try:
        root = yaml.compose(read_text(path), yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else None
        raise InputError(f"This is not YAML: {error.problem}.", Place(str(path), line)) from None
    places: dict[KeyPath, Place] = {(): Place(str(path))}

    def plain(node: yaml.Node, at: KeyPath) -> Any:
        if isinstance(node, yaml.ScalarNode):
            return None if node.tag == _NULL else node.value
        if isinstance(node, yaml.SequenceNode):
            for index, item in enumerate(node.value):
                places[*at, index] = Place(str(path), item.start_mark.line + 1)
            return [plain(item, (*at, index)) for index, item in enumerate(node.value)]
        merged: dict[str, Any] = {}
        mapping: dict[str, Any] = {}
        for key, value in node.value:
            place = Place(str(path), key.start_mark.line + 1)
            if key.tag == _MERGE:
                merged = plain(value, at) | merged
            elif key.value in mapping:
                raise InputError(f"The key '{key.value}' is given twice.", place)
            else:
                places[*at, key.value] = place
                mapping[key.value] = plain(value, (*at, key.value))
        return merged | mapping

    return (None if root is None else plain(root, ())), places
