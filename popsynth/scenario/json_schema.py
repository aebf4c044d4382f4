"""The JSON Schema of a scenario, with every installed method, for editors."""

from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema

from popsynth.contracts.step import Step
from popsynth.options import Method
from popsynth.scenario.descriptions import describe_options
from popsynth.scenario.model import Scenario
from popsynth.scenario.registry import Registry


def schema() -> dict[str, Any]:
    """The JSON Schema of a scenario file."""
    Scenario.model_rebuild()
    generator = _Generator(Registry())
    return {"$schema": generator.schema_dialect} | generator.generate(
        Scenario.__pydantic_core_schema__
    )


class _Generator(GenerateJsonSchema):
    def __init__(self, registry: Registry) -> None:
        super().__init__()
        self._registry = registry

    def sort(self, value: JsonSchemaValue, parent_key: str | None = None) -> JsonSchemaValue:
        return value

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def str_schema(self, schema: core_schema.StringSchema) -> JsonSchemaValue:
        # popsynth reads `010` and `no` as text, but an editor does not.
        return {"type": ["string", "number", "boolean"]}

    def model_schema(self, schema: core_schema.ModelSchema) -> JsonSchemaValue:
        options = schema["cls"]
        if options is Step:
            verbs = self._offered(Step)
            return _mapping(verbs) | {"minProperties": 1, "maxProperties": 1}
        if "hook" in vars(options):
            methods = self._offered(options)
            return {"title": options.hook, "anyOf": [{"enum": list(methods)}, *methods.values()]}
        keys = super().model_schema(schema)
        for name, description in describe_options(options).items():
            key = options.model_fields[name].alias or name
            keys["properties"][key]["description"] = description
        if issubclass(options, Method) and options.hook != Step.hook:
            keys["properties"] = {options.selector: {"const": options.name}} | keys["properties"]
            if options.name != getattr(options, "usual", None):
                keys["required"] = [options.selector, *keys.get("required", [])]
        if options.shorthand:
            return {"anyOf": [keys, keys["properties"][options.shorthand]]}
        return keys

    def _offered(self, kind: type[Method]) -> dict[str, JsonSchemaValue]:
        offered = {}
        for name, method in self._registry.methods(kind.hook).items():
            method.model_rebuild()
            offered[name] = self.generate_inner(method.__pydantic_core_schema__)
        return offered


def _mapping(properties: dict[str, JsonSchemaValue]) -> JsonSchemaValue:
    return {"type": "object", "properties": properties, "additionalProperties": False}
