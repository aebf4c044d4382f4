"""The arguments of a call, read as what the function takes."""

import ast
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from popsynth_populationsim.project.expressions import terms
from popsynth_populationsim.project.expressions.terms import Term


class Unfit(Exception):
    """The arguments are not of a form that can be translated."""


@dataclass(frozen=True)
class Arguments:
    nodes: dict[str, ast.expr]
    translate: Callable[[ast.expr], Term]

    @staticmethod
    def named(names: list[str], given: list[ast.expr], call: ast.Call) -> dict[str, ast.expr]:
        nodes = dict(zip(names, given, strict=False))
        nodes |= {each.arg: each.value for each in call.keywords if each.arg in names}
        if len(nodes) != len(given) + len(call.keywords):
            raise Unfit
        return nodes

    def node(self, name: str) -> ast.expr:
        if name not in self.nodes:
            raise Unfit
        return self.nodes[name]

    def term(self, name: str) -> Term:
        return self.translate(self.node(name))

    def optional(self, name: str) -> Term:
        return self.term(name) if name in self.nodes else terms.constant(None)

    def plain(self, name: str, kind: Any, default: Any = None) -> Any:
        """A constant of a type."""
        return plain(self.nodes.get(name), kind, default)

    def items(self, name: str) -> list[Term]:
        match self.node(name):
            case ast.List(items) | ast.Tuple(items) | ast.Set(items):
                return list(map(self.translate, items))
        raise Unfit

    def pairs(self, name: str) -> list[tuple[Term, Term]]:
        match self.node(name):
            case ast.Dict(keys, values) if keys and None not in keys:
                given = zip(filter(None, keys), values, strict=True)
                return [(self.translate(key), self.translate(value)) for key, value in given]
        raise Unfit

    def span(self, name: str) -> range | None:
        """`range(...)` or `np.arange(...)`, if the argument is one."""
        match self.node(name):
            case ast.Call(ast.Name("list" | "set" | "tuple"), [inner], []):
                return Arguments({name: inner}, self.translate).span(name)
            case ast.Call(ast.Name("range") | ast.Attribute(ast.Name("np"), "arange"), ends, []):
                numbers = [plain(end, int) for end in ends]
                if not 1 <= len(numbers) <= 3 or min(numbers[2:], default=1) <= 0:
                    raise Unfit
                return range(*numbers)
        return None


def plain(node: ast.expr | None, kind: Any, default: Any = None) -> Any:
    try:
        value = default if node is None else ast.literal_eval(node)
    except (ValueError, TypeError):
        raise Unfit from None
    if not isinstance(value, kind):
        raise Unfit
    return value
