import pytest

from tests.steps.synthesize.towns import make_town


@pytest.fixture
def town():
    return make_town()
