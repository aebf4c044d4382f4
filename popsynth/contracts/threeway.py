"""Three-way imputation."""

from typing import ClassVar

from popsynth.options import Method

__all__ = ["CrosstabImputer"]


class CrosstabImputer(Method):
    hook: ClassVar[str] = "popsynth_crosstab_imputers"
