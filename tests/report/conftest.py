import pytest

from popsynth.contracts.reporting import Section
from popsynth.folder.manifest import Manifest
from popsynth.report import page


@pytest.fixture(scope="session")
def render():
    """The page of one section of these blocks, and of a manifest with these fields."""

    def render(*blocks, title="A section", **fields):
        empty = {
            "versions": {},
            "inputs": {},
            "tables": {},
            "files": [],
            "notes": [],
            "warnings": [],
        }
        return page.render(Manifest(seed=0, **empty | fields), [Section(title, blocks)])

    return render
