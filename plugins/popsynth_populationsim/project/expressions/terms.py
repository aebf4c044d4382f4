"""Pieces of SQL that behave as pandas' operations do, with no more parentheses than they need."""

import math
import re
from dataclasses import dataclass
from enum import IntEnum
from functools import cache, reduce
from typing import Literal

from popsynth.api import literal, quote

_LARGEST = 1e300


class Untranslatable(Exception):
    def __init__(self, cause: str, hint: str = "") -> None:
        super().__init__(cause)
        self.hint = hint


class Binding(IntEnum):
    OR = 1
    AND = 2
    TEST = 3
    SUM = 4
    PRODUCT = 5
    ATOM = 6


@dataclass(frozen=True)
class Term:
    sql: str
    kind: Literal["condition", "column", "value", "number", "text", "missing"]
    """The last three are constants."""
    binding: Binding = Binding.ATOM

    def within(self, binding: int) -> str:
        return self.sql if self.binding >= binding else f"({self.sql})"


def column(name: str) -> Term:
    is_plain = re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name) and not _is_reserved(name)
    return Term(name if is_plain else quote(name), "column")


def constant(value: str | float | None) -> Term:
    if value is None:
        return Term("NULL", "missing")
    if isinstance(value, bool):
        return Term(str(value).lower(), "condition")
    if isinstance(value, str):
        return Term(literal(value), "text")
    if value != math.inf and abs(value) > _LARGEST:
        raise Untranslatable(f"A number is above {_LARGEST:.0e}.", "Write np.inf for no limit.")
    if value < 0:
        return minus(constant(-value))
    return Term("'inf'::DOUBLE" if value == math.inf else repr(value), "number")


def compare(left: Term, operator: str, right: Term) -> Term:
    if operator == "!=" and right.kind not in ("number", "text"):
        return negate(compare(left, "=", right))
    operator = "IS DISTINCT FROM" if operator == "!=" else operator
    return _test(f"{_compared(left)} {operator} {_compared(right)}")


def between(subject: Term, low: Term, high: Term) -> Term:
    return _test(f"{_operand(subject)} BETWEEN {_operand(low)} AND {_operand(high)}")


def among(subject: Term, items: list[Term]) -> Term:
    if any(item.kind not in ("number", "text", "missing") for item in items):
        raise Untranslatable("isin takes a list of numbers or of text in quotes.")
    tests = [is_missing(subject)] if any(item.kind == "missing" for item in items) else []
    for kind, collation in (("number", ""), ("text", " COLLATE C")):
        if chosen := ", ".join(item.sql for item in items if item.kind == kind):
            tests.append(_test(f"{_operand(subject)}{collation} IN ({chosen})"))
    if len(tests) > 1 and subject.kind != "column":
        raise Untranslatable("isin takes a list of one type here.")
    return reduce(lambda one, two: join(one, "OR", two), tests) if tests else constant(False)


def is_missing(subject: Term, negated: bool = False) -> Term:
    return _test(f"{_operand(subject)} IS {'NOT ' if negated else ''}NULL")


def join(left: Term, operator: str, right: Term) -> Term:
    binding = Binding[operator]
    sides = (_condition(side).within(binding) for side in (left, right))
    return Term(f" {operator} ".join(sides), "condition", binding)


def negate(term: Term) -> Term:
    return _test(f"({_condition(term).sql}) IS NOT TRUE")


def compute(left: Term, operator: str, right: Term) -> Term:
    if left.kind == right.kind == "condition" and operator in ("+", "*"):
        return join(left, "OR" if operator == "+" else "AND", right)
    if operator in ("%", "**"):
        # fmod takes the sign of the divisor, as Python's % does.
        made = applied("fmod" if operator == "%" else "pow", left, right)
        return Term(f"nullif({made.sql}, 'nan'::DOUBLE)", "value")
    binding = Binding.SUM if operator in "+-" else Binding.PRODUCT
    sql = f"{as_value(left).within(binding)} {operator[0]} {as_value(right).within(binding + 1)}"
    if "/" not in sql and "'inf'" not in sql:
        return Term(sql, "value", binding)
    # 0 / 0 and inf - inf are missing to pandas, but to SQL they are above every number.
    sql = f"floor({sql})" if operator == "//" else sql
    return Term(f"nullif({sql}, 'nan'::DOUBLE)", "value")


def minus(term: Term) -> Term:
    if term.kind == "condition":
        return negate(term)
    kind: Literal["number", "value"] = "number" if term.kind == "number" else "value"
    return Term(f"-{term.within(Binding.ATOM)}", kind, Binding.PRODUCT)


def absolute(term: Term) -> Term:
    return term if term.kind == "condition" else Term(f"abs({term.sql})", "value")


def filled(subject: Term, filler: Term) -> Term:
    if subject.kind == "condition":
        return subject
    kind: Literal["column", "value"] = "column" if filler.kind == "condition" else "value"
    return Term(f"coalesce({subject.sql}, {filler.sql})", kind)


def choose(test: Term, then: Term, otherwise: Term) -> Term:
    return first_of([(test, then)], otherwise)


def first_of(cases: list[tuple[Term, Term]], otherwise: Term) -> Term:
    """The value of the first case whose test holds."""
    whens = "".join(
        f"WHEN {_condition(test).sql} THEN {as_value(then).sql} " for test, then in cases
    )
    return Term(f"CASE {whens}ELSE {as_value(otherwise).sql} END", "value") if cases else otherwise


def applied(function: str, *arguments: Term) -> Term:
    return Term(f"{function}({', '.join(as_value(each).sql for each in arguments)})", "value")


def as_value(term: Term) -> Term:
    return choose(term, constant(1), constant(0)) if term.kind == "condition" else term


def _condition(term: Term) -> Term:
    if term.kind == "column":
        return _test(f"{term.sql} = true")
    if term.kind != "condition":
        hint = "Put each comparison in parentheses."
        raise Untranslatable(f"&, | and ~ take conditions, and {term.sql:.200} is not one.", hint)
    return term


def _test(sql: str) -> Term:
    return Term(sql, "condition", Binding.TEST)


def _operand(term: Term) -> str:
    is_constant = term.sql in ("true", "false")
    return term.sql if is_constant else as_value(term).within(Binding.SUM)


def _compared(term: Term) -> str:
    """A scenario's conditions ignore the case of text unless told otherwise; pandas does not."""
    return _operand(term) + (" COLLATE C" if term.kind == "text" else "")


def _is_reserved(name: str) -> bool:
    import duckdb

    # The list takes a database to read, and few names are keywords of any kind.
    is_keyword = duckdb.tokenize(name)[0][1] == duckdb.token_type.keyword
    return is_keyword and name.lower() in _keywords()


@cache
def _keywords() -> frozenset[str]:
    import duckdb

    query = "SELECT keyword_name FROM duckdb_keywords() WHERE keyword_category <> 'unreserved'"
    with duckdb.connect() as connection:
        return frozenset(name for (name,) in connection.execute(query).fetchall())
