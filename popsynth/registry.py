"""Finds the installed plugins and the methods that they offer."""

from collections.abc import Iterable
from dataclasses import dataclass
from importlib.metadata import entry_points
from typing import Any

import pluggy

from popsynth import hookspecs
from popsynth.errors import Fault, RunError
from popsynth.options import Method

HOOKS = tuple(name for name in vars(hookspecs) if name.startswith("popsynth_"))


@dataclass(frozen=True)
class Origin:
    """The plugin that offers a method, and the distribution that installed it."""

    plugin: str
    distribution: str = ""
    version: str = ""

    def __str__(self) -> str:
        return (
            f"{self.plugin} ({self.distribution} {self.version})" if self.version else self.plugin
        )


class Registry:
    """The methods of one run. A broken plugin becomes a warning, and the others still load."""

    def __init__(self, extra_plugins: Iterable[object] = ()) -> None:
        self.failures: list[Fault] = []
        self.origins: dict[type[Method], Origin] = {}
        self._methods: dict[str, dict[str, Any]] = {hook: {} for hook in HOOKS}
        for point in sorted(entry_points(group=hookspecs.PROJECT), key=lambda point: point.value):
            installed = (point.dist.name, point.dist.version) if point.dist else ()
            origin = Origin(point.value, *installed)
            try:
                offers = _offers(point.load())
            except Exception as error:
                cause = f"The plugin {origin} failed to load: {type(error).__name__}: {error}."
                self.failures.append(Fault(cause, hint="Its methods are left out."))
            else:
                self._add(offers, origin)
        for plugin in extra_plugins:
            self._add(_offers(plugin), Origin(getattr(plugin, "__name__", type(plugin).__name__)))

    def methods(self, hook: str) -> dict[str, Any]:
        """A hook's method classes by name."""
        return self._methods[hook]

    def _add(self, offers: list[tuple[str, type[Method]]], origin: Origin) -> None:
        for hook, method in offers:
            rival = self._methods[hook].setdefault(method.name, method)
            if rival is not method:
                raise RunError(
                    f"Two plugins offer '{method.name}' through {hook}: {self.origins[rival]} and "
                    f"{origin}. Uninstall one, or rename its method."
                )
            self.origins.setdefault(method, origin)


def _offers(plugin: object) -> list[tuple[str, type[Method]]]:
    manager = pluggy.PluginManager(hookspecs.PROJECT)
    manager.add_hookspecs(hookspecs)
    manager.register(plugin)
    manager.check_pending()
    offers = [
        (hook, method)
        for hook in HOOKS
        for methods in getattr(manager.hook, hook)()
        for method in methods
    ]
    for hook, method in offers:
        is_class = isinstance(method, type) and issubclass(method, Method)
        if not is_class or not any(vars(base).get("hook") == hook for base in method.__mro__):
            raise TypeError(f"{hook} returned {method!r}, which is not a class of that hook's kind")
        if not isinstance(getattr(method, "name", None), str):
            raise TypeError(f"{method.__name__} has no name")
    return offers
