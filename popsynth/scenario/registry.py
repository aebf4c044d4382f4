"""Finds the installed plugins and the methods that they offer."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from importlib.metadata import Distribution, entry_points
from typing import Any

import pluggy

from popsynth import hookspecs
from popsynth.errors import Fault, RunError, listed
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


class _Clash(RunError):
    """Two methods have one name. Neither may win, since results would depend on which."""


class Registry:
    """The methods of one run. A broken plugin becomes a warning, and the others still load."""

    def __init__(self, extra_plugins: Iterable[object] = ()) -> None:
        self.failures: list[Fault] = []
        self.origins: dict[type[Method], Origin] = {}
        self._methods: dict[str, dict[str, Any]] = {hook: {} for hook in HOOKS}
        manager = pluggy.PluginManager(hookspecs.PROJECT)
        manager.add_hookspecs(hookspecs)
        installed = cache(_name_and_version)
        for point in sorted(entry_points(group=hookspecs.PROJECT), key=lambda point: point.value):
            origin = Origin(point.value, *installed(point.dist))
            with self._loading(origin):
                self._add(_offers(point.load(), manager), origin)
        for plugin in extra_plugins:
            origin = Origin(getattr(plugin, "__name__", type(plugin).__name__))
            with self._loading(origin):
                self._add(_offers(plugin, manager), origin)

    def methods(self, hook: str) -> dict[str, Any]:
        """A hook's method classes by name."""
        return self._methods[hook]

    @contextmanager
    def _loading(self, origin: Origin) -> Iterator[None]:
        try:
            yield
        except _Clash:
            raise
        except (Exception, SystemExit) as error:
            cause = f"The plugin {origin} failed to load: {type(error).__name__}: {error}."
            self.failures.append(Fault(cause, hint="Its methods are left out."))

    def _add(self, offers: list[tuple[str, type[Method]]], origin: Origin) -> None:
        for hook, method in offers:
            rival = self._methods[hook].setdefault(method.name, method)
            if rival is not method:
                raise _Clash(
                    f"Two plugins offer '{method.name}' through {hook}: {self.origins[rival]} and "
                    f"{origin}. Uninstall one, or rename its method."
                )
            self.origins.setdefault(method, origin)


def _name_and_version(distribution: Distribution | None) -> tuple[str, str]:
    if distribution is None:
        return "", ""
    metadata = distribution.metadata  # parsed anew at each use
    return metadata["Name"], metadata["Version"]


def _offers(plugin: object, manager: pluggy.PluginManager) -> list[tuple[str, type[Method]]]:
    """The manager holds one plugin at a time, so that each method's origin is known."""
    offers = []
    try:
        manager.register(plugin)
        manager.check_pending()
        for hook in HOOKS:
            for methods in getattr(manager.hook, hook)():
                if not isinstance(methods, list | tuple):
                    raise TypeError(f"{hook} returned {methods!r}, not a list of classes")
                offers += [(hook, _checked(method, hook)) for method in methods]
    finally:
        if manager.is_registered(plugin):
            manager.unregister(plugin)
    return offers


def _checked(method: object, hook: str) -> type[Method]:
    if not (
        isinstance(method, type)
        and issubclass(method, Method)
        and any(vars(base).get("hook") == hook for base in method.__mro__)
    ):
        raise TypeError(f"{hook} returned {method!r}, which is not a class of that hook's kind")
    missing = {name for name in method.__class_vars__ if not hasattr(method, name)}
    if "hook" not in vars(method):  # a kind, such as the export step, leaves its work to methods
        missing |= method.__abstractmethods__
    if missing:
        raise TypeError(f"{method.__name__} has no {listed(sorted(missing))}")
    return method
