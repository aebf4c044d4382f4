"""Distribution interpolation."""

from typing import ClassVar

from popsynth.options import Method

__all__ = ["Interpolator"]


class Interpolator(Method):
    hook: ClassVar[str] = "popsynth_interpolators"
