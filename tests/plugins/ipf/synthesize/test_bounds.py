"""Bounds from columns and by level, recounted from the result."""

import numpy as np
import pytest

import popsynth
from tests.plugins.ipf.synthesize.towns import add_age_by_sex


@pytest.mark.parametrize("weights_only", [False, True])
def test_each_record_keeps_to_its_own_columns(town, weights_only):
    homes = town.tables["homes"]
    homes["least"] = np.where(homes.index % 7 == 0, 5, np.nan)
    homes["most"] = np.where(homes.index % 7 == 1, homes.index % 3, np.nan)
    town.step |= {
        "bounds": {"min_column": "least", "max_column": "most"},
        "weights_only": weights_only,
    }
    result = town.run()
    used = result["weights"].set_index("sample_id").weight
    if not weights_only:
        used = result["households"].sample_id.value_counts()
    used = used.reindex(homes.hh, fill_value=0).to_numpy()
    assert not ((used < homes.least - 1e-3) | (used > homes.most + 1e-3)).any()
    assert result["summary"].difference.abs().max() < 0.01
    assert "do not hold" not in " ".join(result.warnings)


def test_a_record_is_bounded_in_each_zone_of_a_level(town):
    add_age_by_sex(town, "TRACT")
    town.step["bounds"] = {"levels": {"TAZ": {"max_weight": 2}, "TRACT": {"max_column": "2 + TEN"}}}
    result = town.run()
    homes = result["households"]
    assert homes.groupby(["TAZ", "sample_id"]).size().max() == 2
    assert homes.groupby(["TEN", "TRACT", "sample_id"]).size().groupby("TEN").max().tolist() == [
        3,
        4,
    ]
    assert not result["summary"].difference.any()


def test_a_factor_by_level_is_of_the_zones_own_total(town):
    town.step |= {"bounds": {"levels": {"TAZ": {"max_factor": 1.5}}}, "weights_only": True}
    rows = town.run()["zone_weights"].merge(
        town.tables["homes"], left_on="sample_id", right_on="hh"
    )
    by_zone = rows.groupby("TAZ")
    factor = (
        rows.weight / rows.WGTP * by_zone.WGTP.transform("sum") / by_zone.weight.transform("sum")
    )
    assert factor.max() == pytest.approx(1.5, abs=0.01)


def test_bounds_that_cannot_hold_are_reported(town):
    town.tables["taz"].loc[town.tables["taz"].TAZ >= 16, ["s1", "s2", "s3", "total"]] = 0
    town.step["bounds"] = {"min_weight": 1}
    assert "150 sample records of PUMA 02, whose total is 0" in town.warnings()
    town.step["bounds"] = {"levels": {"TAZ": {"max_column": "(WGTP = 7)::INT"}}}
    result = town.run()
    assert "The weight bounds do not hold" in " ".join(result.warnings)
    assert len(result["households"]) == town.tables["taz"].total.sum()


@pytest.mark.parametrize(
    ("bounds", "words"),
    [
        ({"max_column": "nothing"}, "no column"),
        ({"max_column": "NP - 2"}, "is negative"),
        ({"min_column": "NP", "max_weight": 3}, "above its most"),
        ({"levels": {"COUNTY": {"max_weight": 3}}}, "above the sample's area"),
        ({"levels": {"TAZZ": {"max_weight": 3}}}, "no level"),
    ],
)
def test_bad_bounds_are_refused(town, bounds, words):
    town.step["bounds"] = bounds
    with pytest.raises(popsynth.InputError, match=words):
        town.warnings()
