import pytest

from tests.plugins.ipf.synthesize.towns import make_town


@pytest.fixture
def town():
    return make_town()
