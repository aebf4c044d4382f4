import gzip
import json
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from popsynth_exports import population

NAMESPACE = "{http://www.matsim.org/files/dtd}"
CENTRES = pd.DataFrame({"TAZ": ["07", "12"], "x": [1000.5, 2000], "y": [3000, 4000]})


def root(path):
    return ElementTree.fromstring(gzip.decompress(path.read_bytes()))


def attributes(element):
    found = element.iterfind("{*}attributes/{*}attribute")
    return {each.get("name"): (each.get("class"), each.text) for each in found}


def write_shapes(path, polygons_by_zone):
    features = [
        {"properties": {"TAZ": zone}, "geometry": {"type": "MultiPolygon", "coordinates": polygons}}
        for zone, polygons in polygons_by_zone.items()
    ]
    path.write_text(json.dumps({"features": features}), encoding="utf-8")


def square(low, high):
    return [[low, low], [high, low], [high, high], [low, high]]


def test_matsim_tools_reads_both_files_back(export, tables):
    from matsim import Household, Plans

    tables["centres"] = CENTRES
    folder = export("matsim", homes={"table": "centres"})
    plans = Plans.plan_reader_dataframe(folder / "population.xml.gz")
    assert plans.persons["id"].tolist() == ["1", "2", "3", "4", "5"]
    assert plans.persons["age"].tolist() == ["40", "38", "4", "70", "19"]
    assert plans.persons["sex"].tolist() == list("mfmfm")
    assert plans.plans["selected"].tolist() == ["yes"] * 5
    assert plans.activities["type"].tolist() == ["home"] * 5
    assert plans.activities["x"].astype(float).tolist() == [1000.5] * 4 + [2000]
    households = Household.houshold_reader(folder / "households.xml.gz", False).households
    assert households["id"].tolist() == ["1", "2", "10"]
    assert households["members"].tolist() == [[1, 2, 3], [4], [5]]
    assert households["zone"].tolist() == ["07", "07", "12"]


def test_attribute_classes_are_exact_and_blanks_are_left_out(export):
    own = {"hasLicense": "if(age > 17, 'yes', 'no')", "big": "age * 1e9::BIGINT", "half": "age / 8"}
    worker, _, child, *_ = root(export("matsim", person_columns=own) / "population.xml.gz")
    assert attributes(worker) == {
        "age": ("java.lang.Integer", "40"),
        "sex": ("java.lang.String", "m"),
        "employed": ("java.lang.Boolean", "true"),
        "hasLicense": ("java.lang.String", "yes"),
        "income": ("java.lang.Double", "70000.0"),
        "big": ("java.lang.Long", "40000000000"),
        "half": ("java.lang.Double", "5.0"),
        "householdId": ("java.lang.Integer", "1"),
    }
    assert "income" not in attributes(child)
    assert worker.attrib == {"id": "1"}
    assert worker.find("plan") is None


def test_households_follow_their_schema(export, tables):
    tables["households"]["HINCP"] = [1e14, None, 5]
    tables["persons"] = tables["persons"].tail(4)
    document = root(export("matsim") / "households.xml.gz")
    assert document.tag == f"{NAMESPACE}households"
    children = [[child.tag.removeprefix(NAMESPACE) for child in each] for each in document]
    assert children == [["members", "income", "attributes"]] * 2 + [["attributes"]]
    income = document[1].find(f"{NAMESPACE}income")
    assert (income.text, income.attrib) == ("110000000000000.00", {"period": "year"})


def test_text_comes_back_as_it_went_in(export, tables):
    awkward = "a<b>&\"c'\t{} é\r\n]]> WHERE @part"
    tables["persons"] = tables["persons"].assign(job=awkward, person_id=[*"abcd", awkward])
    folder = export("matsim", person_columns={'the "job" & {}': "job"})
    person = root(folder / "population.xml.gz")[2]
    assert person.get("id") == awkward
    assert attributes(person)['the "job" & {}'] == ("java.lang.String", awkward)
    assert root(folder / "households.xml.gz")[0][0][2].get("refId") == awkward


def test_persons_alone(export, tables):
    tables["centres"] = CENTRES
    tables["persons"] = tables["persons"].drop(columns="household_id").assign(TAZ="12")
    folder = export("matsim", households=None, homes={"table": "centres", "crs": "EPSG:32610"})
    crs, *persons = document = root(folder / "population.xml.gz")
    assert [file.name for file in folder.iterdir()] == ["population.xml.gz"]
    assert crs.tag == "attributes"
    assert attributes(document) == {"coordinateReferenceSystem": ("java.lang.String", "EPSG:32610")}
    assert [attributes(person)["zone"][1] for person in persons] == ["12"] * 5
    assert persons[0].find("plan/activity").attrib == {"type": "home", "x": "2000.0", "y": "4000.0"}


def test_homes_spread_evenly_over_polygons_whatever_the_order(
    export, tables, tmp_path, monkeypatch
):
    ring, island = [square(0, 400), square(100, 300)], [square(90_000, 90_200)]
    write_shapes(tmp_path / "zones.geojson", {"07": [ring, island], "12": [[square(500, 600)]]})
    ids = np.arange(2100)
    tables["households"] = pd.DataFrame({"household_id": ids, "TAZ": ["07"] * 2000 + ["12"] * 100})
    tables["persons"] = pd.DataFrame({"person_id": range(4200), "household_id": ids.repeat(2)})
    options = {"homes": {"shapes": "zones.geojson"}}
    file = export("matsim", **options) / "population.xml.gz"
    points = np.array(
        [(each.get("x"), each.get("y")) for each in root(file).iter("activity")], float
    )
    assert (points[::2] == points[1::2]).all()

    def within(low, high):
        return ((points[::2] >= low) & (points[::2] <= high)).all(axis=1)

    assert within(500, 600)[2000:].all()
    assert (within(0, 400) | within(90_000, 90_200))[:2000].all()
    assert not within(100, 300).any()
    assert within(90_000, 90_200).sum() == pytest.approx(2000 / 4, abs=70)

    tables.update({name: table[::-1] for name, table in tables.items()})
    monkeypatch.setattr(population, "HOUSEHOLDS_PER_PART", 1000)
    again = export("matsim", out="again", **options) / file.name
    other = export("matsim", out="other", seed=1, **options) / file.name
    assert file.read_bytes() == again.read_bytes() != other.read_bytes()
    assert file.read_bytes()[3:8] == bytes(5), "gzip's header holds neither a name nor a time"


def test_degrees_are_warned_of(export, tables):
    tables["centres"] = CENTRES.assign(x=-122.3, y=37.8)
    export("matsim", homes={"table": "centres"})
    assert "look like degrees" in export.result.warnings[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"person_columns": {"sex": "SEX"}}, "needs 'sex' to be m or f ('1', '2'"),
        ({"person_columns": {"employed": "ESR"}}, "is not true or false"),
        ({"person_columns": {"note": "bell"}}, "'note' has a control character"),
        ({"person_columns": {"rate": "rate"}}, "needs 'rate' to be a finite number"),
        ({"homes": {"table": "centres"}}, "A home zone is not in centres ('12')"),
        ({"homes": {"shapes": "thin.geojson"}}, "zone 07 is too thin"),
        ({"homes": {}}, "Give 'table' for centres or 'shapes' for polygons"),
    ],
)
def test_a_broken_rule_is_named(faults, tables, tmp_path, options, message):
    tables["centres"] = CENTRES.head(1)
    tables["persons"]["bell"] = "a\ab"
    tables["persons"]["rate"] = np.inf
    sliver = [[[[0, 1e-7], [900, 1e-7], [900, 2e-7]]]]
    write_shapes(tmp_path / "thin.geojson", {"07": sliver, "12": sliver})
    assert message in faults("matsim", **options)


@pytest.mark.parametrize("homes", [{"table": "centres"}, {"shapes": "zones.json"}])
def test_home_zones_match_whatever_their_padding(export, tables, tmp_path, homes):
    def written(ids, out):
        tables["centres"] = CENTRES.assign(TAZ=ids)
        squares = [[[[[x, 0], [x + 9, 0], [x + 9, 9], [x, 9], [x, 0]]]] for x in (1000, 2000)]
        write_shapes(tmp_path / "zones.json", dict(zip(ids, squares, strict=True)))
        return (export("matsim", out, homes=homes) / "population.xml.gz").read_bytes()

    assert written([7, 12], "bare") == written(["07", "12"], "alike")
    assert written(["007", "012"], "padded") == written(["07", "12"], "alike")
