"""Translates the pandas expressions of controls.csv into SQL. Nothing is ever evaluated.

In pandas a comparison with a missing value is false, save for `!=`; in SQL it is NULL. AND and OR
carry a NULL along as they would a false, so only negation has to be spelt with care.
"""

import ast
import math
import re
import warnings
from dataclasses import dataclass, field

from popsynth_populationsim.project import terms
from popsynth_populationsim.project.terms import Term, Untranslatable

MOST_CHARACTERS = 20_000
MOST_DEPTH = 100

_COMPARISONS = {
    ast.Eq: "=",
    ast.NotEq: "!=",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
}
_ARITHMETIC = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.FloorDiv: "//"}
_LOGIC = {ast.BitAnd: "AND", ast.BitOr: "OR"}
_CONSTANTS = {"inf": math.inf, "Inf": math.inf, "nan": None, "NaN": None}
_MODULES = ("np", "pd")
_RESPELLINGS = {"<>": "!=", "\N{NO-BREAK SPACE}": " "}
_STRING_OR_RESPELT = re.compile("|".join(["'[^']*'", '"[^"]*"', *_RESPELLINGS]))
_PARENTHESES = "Put each comparison in parentheses, and join them with & or |."
_ALLOWED = (
    "Use columns, constants, comparisons, & | ~ + - * / //, isin, isna, notna, between, "
    "fillna, abs and np.where."
)


@dataclass(frozen=True)
class Translation:
    sql: str
    is_condition: bool
    """Otherwise it is a number to add up."""
    columns: tuple[str, ...]


def translate(expression: str, table: str, index: str = "") -> Translation:
    """The SQL for an expression over the seed table called `table`, with that `index` column."""
    translator = _Translator(table, index)
    term = translator.term(_parse(expression))
    if term == terms.constant(1):
        term = terms.constant(True)
    return Translation(term.sql, term.kind == "condition", tuple(sorted(translator.columns)))


def _parse(expression: str) -> ast.expr:
    if len(expression) > MOST_CHARACTERS:
        raise Untranslatable(f"The expression is longer than {MOST_CHARACTERS:,} characters.")
    modern = _STRING_OR_RESPELT.sub(lambda found: _RESPELLINGS.get(found[0], found[0]), expression)
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(modern.strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        reason = error.msg if isinstance(error, SyntaxError) else "it cannot be parsed"
        raise Untranslatable(f"'{expression:.200}' is not Python: {reason}.") from None
    layer: list[ast.AST] = [tree]
    for _ in range(MOST_DEPTH):
        layer = [child for node in layer for child in ast.iter_child_nodes(node)]
    if layer:
        raise Untranslatable(f"The expression nests deeper than {MOST_DEPTH} levels.")
    return tree


@dataclass
class _Translator:
    table: str
    index: str
    columns: set[str] = field(default_factory=set)

    def term(self, node: ast.expr) -> Term:
        match node:
            case ast.Constant(None | bool() | int() | float() | str() as value):
                return terms.constant(value)
            case ast.Attribute(ast.Name("np"), name) if name in _CONSTANTS:
                return terms.constant(_CONSTANTS[name])
            case ast.Attribute(ast.Name(table), name) | ast.Subscript(
                ast.Name(table), ast.Constant(str(name))
            ) if table not in _MODULES:
                return self._column(table, name)
            case ast.Compare(left, [operator], [right]) if type(operator) in _COMPARISONS:
                return terms.compare(
                    self.term(left), _COMPARISONS[type(operator)], self.term(right)
                )
            case ast.BinOp(left, operator, right) if type(operator) in _LOGIC:
                return terms.join(self.term(left), _LOGIC[type(operator)], self.term(right))
            case ast.BinOp(left, operator, right) if type(operator) in _ARITHMETIC:
                return terms.compute(self.term(left), _ARITHMETIC[type(operator)], self.term(right))
            case ast.UnaryOp(ast.Invert(), operand):
                return terms.negate(self.term(operand))
            case ast.UnaryOp(ast.USub(), operand):
                return terms.minus(self.term(operand))
            case ast.Call(ast.Attribute(ast.Name("np" | "pd"), name), [subject, *arguments], []):
                return self._call(node, name, self.term(subject), arguments)
            case ast.Call(ast.Name("abs"), [subject], []):
                return terms.absolute(self.term(subject))
            case ast.Call(ast.Attribute(subject, name), arguments, []) if name != "where":
                return self._call(node, name, self.term(subject), arguments)
            case ast.Compare(_, [_, _, *_]) | ast.BoolOp():
                raise _refusal(node, _PARENTHESES)
            case ast.Name(name):
                raise _refusal(
                    node, f"Write a column as {self.table}.{name}, and put text in quotes."
                )
        raise _refusal(node)

    def _column(self, table: str, name: str) -> Term:
        if table != self.table:
            raise Untranslatable(
                f"The expression reads '{table}', but its seed_table is '{self.table}'."
            )
        self.columns.add(name)
        return terms.column(name)

    def _call(self, node: ast.expr, name: str, subject: Term, arguments: list[ast.expr]) -> Term:
        match name, arguments:
            case "isin", [ast.List(items) | ast.Tuple(items) | ast.Set(items)]:
                return terms.among(subject, [self.term(item) for item in items])
            case "isna" | "isnull" | "isnan", []:
                return terms.is_missing(subject)
            case "notna" | "notnull", []:
                return terms.is_missing(subject, negated=True)
            case "between", [low, high]:
                return terms.between(subject, self.term(low), self.term(high))
            case "fillna", [filler]:
                return terms.filled(subject, self.term(filler))
            case "abs", []:
                return terms.absolute(subject)
            case "astype", [ast.Name("int" | "float")] if subject.kind == "condition":
                return terms.as_value(subject)
            case "where", [then, otherwise]:
                return terms.choose(subject, self.term(then), self.term(otherwise))
        raise _refusal(node)


def _refusal(node: ast.expr, hint: str = _ALLOWED) -> Untranslatable:
    return Untranslatable(f"'{ast.unparse(node):.200}' cannot be translated.", hint)
