from tests.plugins.relationships.relate.nests import make_nest


def test_it_changes_no_agent_and_is_counted_from_them():
    nest = make_nest()
    controls = nest.population("persons").setdefault("controls", {})
    plain = nest.run()
    controls["held"] = {"table": "zones", "columns": {"job": "job = 1"}, "held_out": True}
    held = nest.run()
    for name in ("families", "persons", "summary"):
        assert held[name].equals(plain[name])
    recount = held["persons"].groupby("zone")["job"].sum()
    assert held["validation"].set_index("zone")["result"].to_dict() == recount.to_dict()
