import pytest

from popsynth.microdata.labels import Labels
from popsynth.microdata.labels.categories import Categories


def test_labels_match_in_any_case_and_spacing_but_ids_do_not():
    labels = Labels(["Not  working", "9", "10"], ["not working"])
    assert labels.names.tolist() == ["9", "10", "Not  working"]
    assert labels.codes([" NOT WORKING", None, "11", "9.0"]).tolist() == [2, -1, -1, 0]
    assert Labels(["a"], exact=True).codes(["A", "a"]).tolist() == [-1, 0]


@pytest.mark.parametrize(
    ("options", "labels"),
    [
        ({"column": "x"}, ["05", "18", "70", None]),
        ({"column": "floor(x / 10)"}, ["0", "1", "7", None]),
        ({"column": "x", "breaks": [18, 65]}, ["<18", "18-64", "65+", None]),
        ({"conditions": {"it's": "x < 19", "any": "x > 0"}}, ["it's", "it's", "any", None]),
    ],
)
def test_categories(read, options, labels):
    table = read("id,x\n1,05\n2,18\n3,70\n4,\n")
    assert read.values(table, Categories(**options).sql(table)) == labels
