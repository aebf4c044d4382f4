import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from popsynth.contracts.loading import Project
from popsynth.contracts.step import Step
from popsynth.errors import InputError
from popsynth.scenario.registry import Registry
from popsynth.scenario.validation import validate
from popsynth.tables.source import TableSource

REGISTRY = Registry()
STEPS = REGISTRY.methods(Step.hook)
WORDS = st.sampled_from(["a", "", "1", "-1", "1e999", "true", "table", "column", "name", "ipf"])
VALUES = st.recursive(
    st.none() | WORDS | st.integers(-1, 2),
    lambda values: st.lists(values, max_size=2) | st.dictionaries(WORDS, values, max_size=2),
    max_leaves=4,
)


def some_keys(options):
    keys = [field.alias or name for name, field in options.model_fields.items()]
    return st.dictionaries(st.sampled_from([*keys, "unknown"]), VALUES, max_size=5)


@pytest.mark.parametrize("verb", STEPS)
@given(data=st.data())
@settings(max_examples=25)
def test_any_keys_give_a_scenario_or_faults_with_places(verb, data):
    document = {
        "version": "1",
        "tables": {"a": data.draw(VALUES | some_keys(TableSource))},
        "steps": [{verb: data.draw(some_keys(STEPS[verb]) | VALUES)}],
    }
    try:
        scenario = validate(Project(document, None), REGISTRY)
    except InputError as error:
        assert all(fault.place.key.startswith(("tables.a", "steps[0]")) for fault in error.faults)
    else:
        assert scenario.steps[0].name == verb
