"""The import contracts in pyproject.toml see every plugin, and can fail."""

import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def test_every_plugin_is_under_the_contracts():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    plugins = {path.parent.name for path in ROOT.glob("plugins/*/__init__.py")}
    assert set(settings["tool"]["importlinter"]["root_packages"]) == {"popsynth", *plugins}


def test_a_package_in_a_circle_with_its_own_module_is_caught():
    grimp = pytest.importorskip("grimp")
    from tests.no_circles import NoCircles

    contract, graph = NoCircles("circles", {}, {}), grimp.ImportGraph()
    graph.add_import(importer="verb", imported="verb.a")
    graph.add_import(importer="verb.a", imported="verb.b")
    assert contract.check(graph, verbose=False).kept
    graph.add_import(importer="verb.b", imported="verb")
    found = contract.check(graph, verbose=False)
    assert not found.kept
    assert found.metadata["circle"] == ["verb", "verb.a", "verb.b", "verb"]
