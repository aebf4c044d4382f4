"""Reads the docstring under each option.

pydantic can do this as a class is defined, but that would slow the start of every run.
"""

import ast
import inspect
import textwrap
from contextlib import suppress
from functools import cache
from itertools import pairwise

from popsynth.options import Options


def describe_options(options: type[Options]) -> dict[str, str]:
    """Each field's description by its name, which is empty if it has none."""
    written: dict[str, str] = {}
    for base in reversed(options.__mro__):
        if issubclass(base, Options):
            written |= _docstrings(base)
    fields = options.model_fields.items()
    return {name: field.description or written.get(name, "") for name, field in fields}


@cache
def _docstrings(options: type[Options]) -> dict[str, str]:
    found = {}
    with suppress(OSError, TypeError, SyntaxError):  # its source is not at hand
        (definition,) = ast.parse(textwrap.dedent(inspect.getsource(options))).body
        for pair in pairwise(getattr(definition, "body", [])):
            match pair:
                case ast.AnnAssign(ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                    found[name] = inspect.cleandoc(text)
    return found
