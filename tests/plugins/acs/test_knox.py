import runpy

import popsynth


def test_knox_meets_its_published_figures(shared, tmp_path):
    downloads = shared / "data/knox-downloads"
    warnings = popsynth.run(downloads, tmp_path, workers=1).warnings
    assert not any("by PUMA" in each for each in warnings)
    assert sum("than the households hold" in each for each in warnings) == 1
    scores = runpy.run_path(str(shared / "tools/acs.py"))["score"](downloads, tmp_path)
    assert scores["totals"]["households"]["made"] == 57_927
    assert scores["totals"]["group_quarters"]["made"] == 8_931
    assert abs(scores["bias_pct"]["persons"]) <= 0.1
    assert max(map(abs, scores["bias_pct"].values())) <= 1.5
    for level, misfit in (("block_group", 34.3), ("tract", 24.4)):
        assert scores["controlled"]["all"][level]["within_moe_pct"] >= 99
        assert 10 < scores["held_out"]["all"][level]["misfit_pct"] <= misfit
