"""Lists the installed methods."""

import inspect

import pandas as pd

from popsynth.scenario.registry import HOOKS, Registry


def plugins() -> pd.DataFrame:
    """Each hook's methods and where they come from. `attrs["warnings"]` names broken plugins."""
    registry = Registry()
    rows = [
        (hook, name, str(registry.origins[method]), (inspect.getdoc(method) or "").split("\n")[0])
        for hook in HOOKS
        for name, method in sorted(registry.methods(hook).items())
    ]
    frame = pd.DataFrame(rows, columns=["hook", "method", "plugin", "description"])
    frame.attrs["warnings"] = list(map(str, registry.failures))
    return frame
