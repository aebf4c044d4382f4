"""A key that maps names to text, where a bare name stands for itself."""

from typing import Annotated

from pydantic import BeforeValidator


def _paired(value: object) -> object:
    names = [value] if isinstance(value, str) else value
    if isinstance(names, list) and all(isinstance(name, str) for name in names):
        return {name: name for name in names}
    return value


Pairs = Annotated[
    dict[str, str],
    BeforeValidator(_paired, json_schema_input_type=str | list[str] | dict[str, str | float]),
]
