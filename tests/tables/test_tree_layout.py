"""Another DuckDB may lay its syntax tree out in another way."""

import pytest

from popsynth.errors import InputError
from popsynth.tables.expressions import syntax

EXPRESSION = "CASE WHEN abs(a) > 1 THEN 'x' END"


@pytest.mark.parametrize(
    ("tested", "changed"),
    [
        ('"class":"FUNCTION"', '"kind":"FUNCTION"'),
        ('"class":"FUNCTION"', '"class":"CALL"'),
        ('"class":"CASE"', '"class":"CASE","operand":"random()"'),
        ('"class"', '"node_class"'),
        ('"function_name":"abs",', ""),
        ('"when_expr"', '"when"'),
        ('"kind":"STRING"', '"kind":"TEXT"'),
        ('"literal"', '"value"'),
        ('"select_list"', '"columns"'),
    ],
)
def test_a_layout_that_is_not_understood_is_refused(monkeypatch, tested, changed):
    assert syntax.parse(EXPRESSION)["class"] == "CASE"
    tree = syntax._serialized(EXPRESSION).replace(tested, changed)
    monkeypatch.setattr(syntax, "_serialized", lambda _: tree)
    with pytest.raises(InputError, match="cannot be checked"):
        syntax.parse(EXPRESSION)
