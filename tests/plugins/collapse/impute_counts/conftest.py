import pytest

import popsynth


@pytest.fixture(scope="session")
def impute():
    def run(addresses, seed=0, plugins=(), **options):
        step = {"table": "addresses", "cells": ["tract"]} | options
        scenario = {"version": 1, "seed": seed, "steps": [{"impute_counts": step}]}
        return popsynth.run(scenario, tables={"addresses": addresses}, plugins=plugins)

    return run
