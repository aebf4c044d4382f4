"""Labels, rescaled figures and blank answers, recounted from what a run gives."""

import numpy as np
import pandas as pd
import pytest

import popsynth
from popsynth import InputError


def run(people, figures, total, before=(), sample="people", weights_only=False, **control):
    step = {
        "geography": {"table": "zones", "levels": ["zone"]},
        "sample": {"persons": {"table": sample}},
        "total": {"table": "zones", "column": "persons"},
        "controls": {"it": {"table": "figures", **control}},
        "weights_only": weights_only,
    }
    tables = {
        "people": pd.DataFrame(people),
        "zones": pd.DataFrame({"zone": ["A"], "persons": total}),
        "figures": pd.DataFrame(figures).assign(zone="A"),
    }
    return popsynth.run({"version": 1, "steps": [*before, {"synthesize": step}]}, tables=tables)


def by_age(ages, counts, before=(), sample="people", **categories):
    figures = {"age": list(counts), "count": list(counts.values())}
    by = {"age": {"column": "age", **categories}}
    return run({"age": ages}, figures, sum(counts.values()), before, sample, by=by)


def made(result, column):
    return result["persons"][column].value_counts().to_dict()


@pytest.mark.parametrize("declared", [False, True])
@pytest.mark.parametrize("edge", [18, 19])
def test_an_edge_is_on_the_side_that_the_labels_say(declared, edge):
    counts = {"18 and under": 20, "Over 18": 10}
    result = by_age([18, 19], counts, breaks=[edge], labels=list(counts) if declared else None)
    assert made(result, "age") == {18: 20, 19: 10}
    assert result.warnings == []


@pytest.mark.parametrize("declared", [False, True])
def test_outer_limits_hold_at_both_ends(declared):
    counts = {"16-24": 10, "25-64": 6}
    result = by_age(
        [15, 16, 64, 65], counts, breaks=[25], labels=list(counts) if declared else None
    )
    assert made(result, "age") == {16: 10, 64: 6}
    assert "no category for 2 sample records" in result.warnings[0]


def test_labels_that_both_claim_an_edge_are_refused():
    with pytest.raises(InputError, match=r"'18 and under' and '18\+' disagree"):
        by_age([9, 18], {"18 and under": 1, "18+": 1}, breaks=[18])


@pytest.mark.parametrize(("edge", "warnings"), [(21, 1), (216, 0)])
def test_declared_labels_that_miss_the_breaks_are_named_unless_in_other_units(edge, warnings):
    counts = {"0-17": 1, "18+": 1}
    result = by_age([9, 300], counts, breaks=[edge], labels=list(counts))
    assert ["'0-17'" in each for each in result.warnings] == [True] * warnings


def test_padded_codes_match_plain_ones():
    result = run({"k": ["01", "09"]}, {"k": [1, 9], "count": [5, 25]}, 30, by={"k": "k"})
    assert made(result, "k") == {"01": 5, "09": 25}


def simplified(**categories):
    return [
        {
            "simplify": {
                "table": "people",
                "order": 1,
                "by": {"age": {"column": "age", **categories}},
            }
        }
    ]


@pytest.mark.parametrize(
    ("first", "then", "counts", "expected"),
    [
        ({"breaks": [18]}, {"breaks": [18]}, {"0-17": 3, "18+": 7}, {"<18": 3, "18+": 7}),
        ({"breaks": [5, 18]}, {"breaks": [18]}, {"<18": 3, "18+": 7}, {"5-17": 3, "18+": 7}),
        (*[{"breaks": [18], "labels": ["1", "2"]}] * 2, {"1": 3, "2": 7}, {"1": 3, "2": 7}),
    ],
)
def test_a_column_of_bands_is_taken_as_it_is(first, then, counts, expected):
    result = by_age([9, 40], counts, simplified(**first), "simplified", **then)
    assert made(result, "age") == expected
    assert result.warnings == []


def test_a_band_across_an_edge_is_refused():
    with pytest.raises(InputError, match=r"'18\+' .* lies across an edge"):
        by_age([9, 40], {"<30": 3, "30+": 7}, simplified(breaks=[18]), "simplified", breaks=[30])


def test_simplify_names_the_records_outside_its_labels():
    before = simplified(breaks=[25], labels=["16-24", "25+"])
    (warning,) = by_age([9, 40], {"<25": 3, "25+": 7}, before, breaks=[25]).warnings
    assert "outside the limits" in warning


HOMES = {"ten": [1, 2, 3]}
COLUMNS = {"all": "true", "own": "ten < 3", "loan": "ten = 1", "rent": "ten = 3", "pay": "ten <> 2"}
OLD = {"all": [50], "own": [40], "loan": [15], "rent": [10], "pay": [25]}


def rescale(names):
    return run(HOMES, OLD, 200, rescale=True, columns={n: COLUMNS[n] for n in names.split()})


@pytest.mark.parametrize("names", ["all own rent", "all rent", "own loan rent", "own loan pay"])
def test_rescale_finds_the_whole_among_the_columns(names):
    counts = made(rescale(names), "ten")
    assert counts[3] == 40
    assert "loan" not in names or counts[1] == 60


@pytest.mark.parametrize(
    ("names", "cause"), [("own", "one share"), ("own loan", "one share"), ("own pay", "overlap")]
)
def test_rescale_without_a_whole_is_refused(names, cause):
    with pytest.raises(InputError, match=cause):
        rescale(names)


def test_rescale_says_when_its_columns_leave_records_out():
    assert "'rescale' takes 'loan', 'rent' for the whole" in rescale("loan rent").warnings[0]


SURVEY = pd.DataFrame({"id": list("abcdefg"), "sex": list("mmmffff"), "degree": [*"ynnyyn", None]})
DEGREE = {
    "long": ({"degree": ["y", "n"], "count": [3, 5]}, {"by": {"degree": "degree"}}),
    "wide": ({"y": [3], "n": [5]}, {"columns": {"y": "degree = 'y'", "n": "degree <> 'y'"}}),
    "total": (
        {"all": [8], "y": [3], "n": [5]},
        {"columns": {"all": "true", "y": "degree = 'y'", "n": "degree = 'n'"}},
    ),
    "crossed": (
        {"sex": list("mmff"), "degree": list("ynyn"), "count": [1.5, 2.5, 1.5, 2.5]},
        {"by": {"sex": "sex", "degree": "degree"}},
    ),
}


def weigh(degree, control, total=8, homes=False):
    """Two areas, with the same respondents. The second has the answers' figures swapped."""
    survey = pd.concat([SURVEY.assign(area=area, id=SURVEY.id + area) for area in "AB"])
    swapped = degree.replace({"degree": {"y": "n", "n": "y"}}).rename(columns={"y": "n", "n": "y"})
    tables = {
        "survey": survey,
        "areas": pd.DataFrame({"area": ["A", "B"], "n": total, "m": total / 2, "f": total / 2}),
        "degree": pd.concat([degree.assign(area="A"), swapped.assign(area="B")]),
    }
    records = {"table": "survey", "id": "id"}
    linked = {"households": records, "persons": {"table": "survey", "household": "id"}}
    sex = {"table": "areas", "count": "persons", "columns": {"m": "sex = 'm'", "f": "sex = 'f'"}}
    step = {
        "geography": {"table": "areas", "levels": ["area"]},
        "sample": {"area": "area", **(linked if homes else {"persons": records})},
        "total": {"table": "areas", "column": "n"},
        "controls": {"sex": sex, "degree": {"table": "degree", "count": "persons", **control}},
        "weights_only": True,
    }
    result = popsynth.run({"version": 1, "steps": [{"synthesize": step}]}, tables=tables)
    weights = result["weights"].set_index("sample_id").weight
    return survey.assign(weight=survey.id.map(weights)), result.warnings


@pytest.mark.parametrize("homes", [False, True])
@pytest.mark.parametrize("form", DEGREE)
def test_a_blank_answer_keeps_a_weight_and_the_answers_have_the_published_shares(form, homes):
    survey, (warning,) = weigh(pd.DataFrame(DEGREE[form][0]), DEGREE[form][1], homes=homes)
    assert "blank in 2 sample records" in warning
    assert survey.weight[survey.degree.isna()].min() > 0.5
    assert survey.groupby(["area", "sex"]).weight.sum().tolist() == pytest.approx([4] * 4, abs=1e-3)
    answers = survey.groupby(["area", "degree"]).weight.sum().unstack()
    assert (answers.y / answers.n).tolist() == pytest.approx([3 / 5, 5 / 3], abs=1e-3)


def test_figures_that_leave_room_for_the_blanks_are_met_as_published():
    survey, _ = weigh(pd.DataFrame(DEGREE["long"][0]), DEGREE["long"][1], total=10)
    answers = survey.groupby(["area", "degree"]).weight.sum()
    assert answers.tolist() == pytest.approx([5, 3, 3, 5], abs=1e-3)


@pytest.mark.parametrize("width", [63, 64, 70])
def test_a_control_of_very_many_columns_tells_them_all_apart(width):
    homes = pd.DataFrame({"id": range(width), "kind": range(width)})
    zones = pd.DataFrame([{"zone": "a"} | {f"k{kind}": kind + 1 for kind in range(width)}])
    columns = {f"k{kind}": f"kind = {kind}" for kind in range(width)}
    step = {
        "geography": {"table": "zones", "levels": ["zone"]},
        "sample": {"households": {"table": "homes", "id": "id"}},
        "total": {"table": "zones", "column": "n"},
        "controls": {"kind": {"table": "zones", "columns": columns}},
    }
    tables = {"homes": homes, "zones": zones.assign(n=width * (width + 1) // 2)}
    made = popsynth.run({"version": 1, "steps": [{"synthesize": step}]}, tables=tables)
    assert list(np.bincount(made["households"]["kind"])) == list(range(1, width + 1))
