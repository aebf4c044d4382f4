"""Typed options. Their fields are a scenario's keys, and give its validation and its reference."""

from typing import Any, ClassVar, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    ModelWrapValidatorHandler,
    PrivateAttr,
    ValidationError,
    ValidationInfo,
    model_validator,
)
from pydantic_core import InitErrorDetails

from popsynth.errors import Place, suggest


class Options(BaseModel):
    """A group of scenario keys. The docstring under a field is its entry in the reference."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        defer_build=True,
        use_attribute_docstrings=True,
        coerce_numbers_to_str=True,
        allow_inf_nan=False,
    )

    shorthand: ClassVar[str | None] = None
    """The key that a bare value stands for: `homes.csv` for `{file: homes.csv}`."""

    _place: Place | None = PrivateAttr(default=None)

    @property
    def place(self) -> Place | None:
        """Where the scenario gives these options."""
        return self._place

    @model_validator(mode="before")
    @classmethod
    def _read_keys(cls, value: Any) -> Any:
        if not isinstance(value, dict):
            return {cls.shorthand: value} if cls.shorthand and not isinstance(value, cls) else value
        keys = [field.alias or name for name, field in cls.model_fields.items()]
        unknown: list[InitErrorDetails] = [
            {
                "type": "value_error",
                "loc": (str(key),),
                "input": key,
                "ctx": {"error": f"There is no key '{key}' here. {suggest(str(key), keys)}"},
            }
            for key in value
            if key not in keys
        ]
        if unknown:
            raise ValidationError.from_exception_data(cls.__name__, unknown)
        return value


class Method(Options):
    """Something that a plugin offers and a scenario picks by name.

    A class that sets `hook` is a kind of method, and its subclasses are the methods. A field
    whose type is a kind takes a method's name, or a mapping of the name and its options.
    """

    name: ClassVar[str]
    hook: ClassVar[str]
    selector: ClassVar[str] = "name"
    """The key that picks a method of this kind."""

    @model_validator(mode="wrap")
    @classmethod
    def _choose(
        cls, value: Any, handler: ModelWrapValidatorHandler[Self], info: ValidationInfo
    ) -> Self:
        if "hook" not in vars(cls) or isinstance(value, cls) or info.context is None:
            return handler(value)
        options = dict(value) if isinstance(value, dict) else {cls.selector: value}
        methods = info.context.methods(cls.hook)
        name = options.pop(cls.selector, None)
        if not isinstance(name, str):
            raise ValueError(f"The key '{cls.selector}' is missing. {suggest('', methods)}")
        if name not in methods:
            raise ValueError(f"There is no method '{name}'. {suggest(name, methods)}")
        return methods[name].model_validate(options, context=info.context)


def default_method(name: str) -> Any:
    """The default of a field that picks a method: `fitter: Fitter = default_method("ipf")`."""
    return Field(default=name, validate_default=True)
