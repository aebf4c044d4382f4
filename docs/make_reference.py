"""Writes reference.md from the options' own descriptions. Run it after changing any."""

import inspect
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from popsynth import hookspecs
from popsynth.scenario.json_schema import schema
from popsynth.scenario.registry import HOOKS

Node = dict[str, Any]
PAGE = Path(__file__).with_name("reference.md")
INTRODUCTION = """# Scenario reference

Every key of a scenario, then every method by its hook. `docs/make_reference.py` writes this page,
and `popsynth schema` prints the same as a JSON Schema for editors.

`<name>` stands for a name that you choose, and `[]` for an item of a list. A method is given by
its name (`method: iloca`), or with its options (`method: {name: iloca, minimum: 20}`).
"""
WORDS = {"integer": "whole number", "number": "number", "boolean": "true or false"}


class Reference:
    def __init__(self) -> None:
        self.root = schema()
        self.described: dict[int, str] = {}
        self.heading = ""

    def page(self) -> str:
        steps = self.resolve(self.root["properties"]["steps"]["items"])
        self.described[id(steps)] = "a [step](#steps)"
        lines = [INTRODUCTION, *self.section("## Scenario", self.root), "## Steps\n"]
        for verb, step in steps["properties"].items():
            lines += self.section(f"### {verb}", self.resolve(step))
        kinds = {each.get("title"): each for each in self.root["$defs"].values()}
        for hook in HOOKS:
            lines.append(f"## {hook}\n\n{inspect.getdoc(getattr(hookspecs, hook))}\n")
            for method in kinds[hook]["anyOf"][1:] if hook in kinds else []:
                keys = self.keys_of(self.resolve(method))
                name = next(iter(keys["properties"].values()))["const"]
                lines += self.section(f"### {name}", keys)
        return "\n".join(lines)

    def section(self, heading: str, node: Node) -> list[str]:
        self.heading = heading.lstrip("# ")
        if node.get("title") in HOOKS:
            return [f"{heading}\n\nIts `format` picks {self.kind(node, '')}.\n"]
        rows = list(self.rows(node, ""))
        table = ["| Key | Takes | Default | Meaning |", "|---|---|---|---|", *rows, ""]
        summary = " ".join(node["description"].split("\n\n")[0].split())
        return [f"{heading}\n\n{summary}\n", *(table if rows else [])]

    def rows(self, node: Node, prefix: str) -> Iterator[str]:
        for key, field in node["properties"].items():
            if "const" in field and "description" not in field:
                continue
            path, nested = prefix + key, []
            takes = self.kind(field, path, nested)
            default = "required" if key in node.get("required", []) else shown(field.get("default"))
            meaning = " ".join(field["description"].split()).replace("|", "\\|")
            yield f"| `{path}` | {takes} | {default} | {meaning} |"
            for inner, inner_path in nested:
                yield from self.rows(inner, f"{inner_path}.")

    def kind(self, field: Node, path: str, nested: list[tuple[Node, str]] | None = None) -> str:
        node = self.resolve(field)
        if id(node) in self.described:
            return self.described[id(node)]
        if node.get("title") in HOOKS:
            return f"a method of [{node['title']}](#{node['title']})"
        if "anyOf" in node:
            if "$ref" in field:  # options with a shorthand
                self.remember(node, path)
                nested.append((self.keys_of(node), path))
                return "one value, or keys"
            choices = (each for each in node["anyOf"] if each.get("type") != "null")
            return " or ".join(dict.fromkeys(self.kind(each, path, nested) for each in choices))
        if "enum" in node or "const" in node:
            return ", ".join(f"`{value}`" for value in node.get("enum") or [node["const"]])
        if "properties" in node:
            self.remember(node, path)
            nested.append((node, path))
            return "keys"
        if node.get("type") == "object" and node.get("additionalProperties", True) is True:
            return "keys"
        if node.get("type") == "object":
            return "by name: " + self.kind(node["additionalProperties"], f"{path}.<name>", nested)
        if node.get("type") == "array":
            item = node.get("items") or node["prefixItems"][0]
            return "list: " + self.kind(item, f"{path}[]", nested)
        return WORDS.get(str(node.get("type")), "text")

    def remember(self, node: Node, path: str) -> None:
        self.described[id(node)] = f"as `{path}` of [{self.heading}](#{self.heading.lower()})"

    def resolve(self, field: Node) -> Node:
        return self.root["$defs"][field["$ref"].split("/")[-1]] if "$ref" in field else field

    def keys_of(self, node: Node) -> Node:
        return node["anyOf"][0] if "anyOf" in node else node


def shown(default: object) -> str:
    if default is None or default in ({}, []):
        return ""
    return f"`{default if isinstance(default, str) else json.dumps(default)}`"


if __name__ == "__main__":
    PAGE.write_text(Reference().page(), encoding="utf-8", newline="\n")
