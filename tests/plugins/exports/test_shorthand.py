import duckdb
import pytest

from popsynth.api import literal
from popsynth_exports import shorthand
from popsynth_exports.shorthand import Markup, Shorthand


@pytest.mark.parametrize("block", [2, 3, 7, 4096])
def test_text_comes_back_whole_wherever_it_is_cut(block, monkeypatch):
    monkeypatch.setattr(shorthand, "_BLOCK", block)
    # More phrases than there are marks, with every printable byte as a number and as data.
    pairs = [(f"<é{'x' * at} '\\>", chr(32 + at % 95) * (at % 3)) for at in range(200)]
    short = Shorthand()
    sql = short.sql([piece for tag, value in pairs for piece in (Markup(tag), literal(value))])
    ((text,),) = duckdb.sql(f"SELECT {sql}").fetchall()
    whole = "".join(tag + value for tag, value in pairs)
    assert len(text) < len(whole)
    at_once, in_three = (
        [bytes(each) for each in short.spelt_out(texts)]
        for texts in ([text], [text[:1], text[1:50], text[50:]])
    )
    assert b"".join(at_once) == whole.encode()
    assert in_three == at_once
