"""Each fault in the inputs is named before anything is fitted."""

import pytest

from popsynth import InputError
from tests.plugins.relationships.relate.nests import make_nest


def role(name, **keys):
    return lambda nest: nest.population("families")["roles"][name].update(keys)


def population(name, **keys):
    return lambda nest: nest.population(name).update(keys)


def table(name, **columns):
    return lambda nest: nest.tables.update({name: nest.tables[name].assign(**columns)})


def step(**keys):
    return lambda nest: nest.step.update(keys)


def gap(**keys):
    limit = {"column": "age", "of": "head", "less": "child", "min": 15}
    return population("families", gaps={"generation": limit | keys})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ([role("child", where="status = 'kid'")], "A record has no role"),
        ([role("child", count="kid")], "Did you mean 'kids'"),
        ([role("child", count="kids - 1")], "is not a whole number"),
        ([role("child", count="kids / 2")], "is not a whole number"),
        ([role("child", count="partner_age")], "A blank is not taken for zero"),
        ([role("partner", count="1")], "The age of the role 'partner' is blank"),
        ([role("head", shared={"ages": "head_age"})], "Did you mean 'age'"),
        (
            [role("head", shared={"status": "owner"})],
            "No unit's places can all be filled in puma 0",
        ),
        ([population("families", roles={})], "Give 'families' the 'roles'"),
        ([population("persons", roles={"pet": {}})], "'persons' comes last"),
        ([population("persons", total=None), population("families", total=None)], "Give 'total'"),
        ([table("person_sample", puma=0)], "The sample has no persons for puma 1"),
        ([table("family_sample", fid=1)], "An id is used twice"),
        ([table("zones", persons=-1)], "negative"),
        ([table("zones", families=10**10)], "The limits are"),
        ([gap(less="chlid")], "Did you mean 'child'"),
        ([gap(less=["child", "head"])], "both 'of' and 'less'"),
        ([gap(min=None)], "Give 'min', 'max' or both"),
        ([gap(max=14)], "'max' is below 'min'"),
        ([gap(column="ages")], "Did you mean 'age'"),
        ([gap(column="nullif(job, 0)")], "A gap cannot be measured"),
        (
            [step(method="whole_units"), population("persons", bounds={"max_factor": 2})],
            "only the first population",
        ),
        (
            [step(method="whole_units"), population("persons", sample="person_sample")],
            "linked samples",
        ),
        ([step(method="whole_units"), table("family_sample", kids=1)], "do not match its roles"),
        ([step(method="topdown")], "Did you mean 'top_down'"),
    ],
)
def test_a_fault_is_named(changes, message):
    nest = make_nest(count=40)
    for change in changes:
        change(nest)
    with pytest.raises(InputError, match=message):
        nest.check()


def test_faults_of_several_roles_are_listed_together():
    nest = make_nest(count=40)
    role("child", count="kid")(nest)
    role("head", shared={"ages": "head_age"})(nest)
    with pytest.raises(InputError) as caught:
        nest.check()
    assert len(caught.value.faults) == 2


def test_a_role_that_nobody_plays_is_warned_of():
    nest = make_nest()
    nest.population("families")["roles"]["baby"] = {"where": "age < 1", "count": "0"}
    assert "has the role 'baby'" in nest.check()


def test_a_linked_member_without_its_unit_is_removed():
    nest = make_nest()
    nest.step["method"] = "whole_units"
    del nest.population("families")["roles"]
    nest.tables["person_sample"].loc[0, "fid"] = 999
    assert "A record's unit is not in family_sample" in nest.check()
    assert nest.run()["removed"]["kind"].tolist() == ["member of 999"]
