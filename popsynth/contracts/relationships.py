"""Relationship formation."""

from typing import ClassVar

from popsynth.options import Method

__all__ = ["Relator"]


class Relator(Method):
    hook: ClassVar[str] = "popsynth_relators"
