"""The public surface of the installed popsynth, found through public names alone.

Each entry is a public thing, with what it `offers` its users, what it `needs` from them and the
`limits` on its value. A later release may add entries, offer more, need less and widen a limit.
To record a release, run this file with it installed, and name the file to write.
"""

import dataclasses
import dis
import inspect
import io
import json
import re
import sys
from contextlib import redirect_stdout, suppress
from importlib.metadata import entry_points
from pathlib import Path
from unittest.mock import patch

import popsynth
import popsynth.api
import popsynth.testing

MADE_BY_THE_ENGINE = ("Context", "Result", "Table")
PROTOCOLS = ("__call__", "__contains__", "__getitem__", "__iter__", "__len__")
LIMITED = {
    **dict.fromkeys(["minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum"], "integer"),
    **dict.fromkeys(["minItems", "maxItems"], "array"),
    **dict.fromkeys(["minProperties", "maxProperties"], "object"),
}
"""The type of value that each limit of a JSON Schema bears on."""


def surface():
    found = dict(commands())
    for module in (popsynth, popsynth.api, popsynth.testing):
        for name in module.__all__:
            found.update(python_entries(f"{module.__name__}.{name}", getattr(module, name)))
    for hook, offered in popsynth.plugins().groupby("hook"):
        found[f"hook {hook}"] = entry(offered.method)
    schema = popsynth.schema()
    return found | dict(key_entries("scenario", schema, schema["$defs"]))


def breaks(released, current):
    """Each way in which what worked with `released` would not work with `current`."""
    for name, then in released.items():
        if (now := current.get(name)) is None:
            yield f"{name} is gone"
            continue
        offers = now.get("offers", [])
        for offer in then.get("offers", []):
            if offer not in offers and not (offer.startswith('value "') and "string" in offers):
                yield f"{name} no longer offers {offer}"
        for need in now.get("needs", []):
            if need not in then.get("needs", []):
                yield f"{name} now needs {need}"
        for kind, limit in now.get("limits", {}).items():
            before = then.get("limits", {}).get(kind)
            if before is None:
                is_tighter = LIMITED[kind] in then.get("offers", [])
            else:
                is_tighter = limit > before if is_floor(kind) else limit < before
            if is_tighter:
                yield f"{name} now has the {kind} {limit}"


def entry(offers=(), needs=(), limits=None):
    parts = {"offers": sorted(set(offers)), "needs": sorted(set(needs)), "limits": limits}
    return {name: part for name, part in parts.items() if part}


def python_entries(name, thing):
    if not inspect.isclass(thing):
        yield name, call_entry(thing) if inspect.isfunction(thing) else entry()
        return
    ours = [each for each in thing.__mro__ if is_ours(each)]
    bases = [f"base {each.__name__}" for each in thing.__mro__[1:] if is_public(each)]
    members = {member for each in ours for member in attributes(each)}
    members = {each for each in members if not each.startswith(("_", "model_"))} | {
        each for each in members if each in PROTOCOLS
    }
    constants = [
        f"{each} = {getattr(thing, each)!r}" for each in {"hook", "selector"} & {*dir(thing)}
    ]
    to_define = [*getattr(thing, "__abstractmethods__", ())]
    to_define += [each for each in getattr(thing, "__class_vars__", ()) if not hasattr(thing, each)]
    yield name, entry([*bases, *members, *constants], to_define)
    for member in sorted(members):
        method = getattr(thing, member, None)
        if inspect.isfunction(method) or inspect.ismethod(method):
            yield f"{name}.{member}()", call_entry(method)
    has_own = any({"__init__", "__new__"} & {*vars(each)} for each in ours)
    if has_own and thing.__name__ not in MADE_BY_THE_ENGINE:
        yield f"{name}()", call_entry(thing)


def is_ours(kind):
    return kind.__module__.startswith("popsynth")


def is_public(kind):
    if is_ours(kind):
        return kind.__name__ in (*popsynth.__all__, *popsynth.api.__all__)
    return kind.__name__ in ("BaseModel", "Exception", "Mapping", "tuple")


def attributes(kind):
    """Those of the class, its fields, and those that its `__init__` sets."""
    yield from vars(kind)
    yield from inspect.get_annotations(kind)
    if inspect.isfunction(start := vars(kind).get("__init__")) and not dataclasses.is_dataclass(
        kind
    ):
        yield from (op.argval for op in dis.get_instructions(start) if op.opname == "STORE_ATTR")


def call_entry(function):
    offers, needs = [], []
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        if each.name == "self":
            continue
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            offers.append(each.kind.description)
            continue
        if each.kind is not each.KEYWORD_ONLY:
            offers.append(f"{each.name} at {position}")
        if each.kind is not each.POSITIONAL_ONLY:
            offers.append(f"{each.name} by name")
        # A plugin's own version of an abstract method must take every argument.
        if each.default is each.empty or getattr(function, "__isabstractmethod__", False):
            needs.append(each.name)
        if isinstance(each.default, str | int | float | tuple | None):
            offers.append(f"{each.name} = {each.default!r}")
    return entry(offers, needs)


def commands():
    top = help_rows()
    yield "command popsynth", entry(name for _, name in top)
    for command in (name for _, name in top if not name.startswith("-")):
        rows = help_rows(command)
        arguments = [name for _, name in rows if not name.startswith("-")]
        shown = {name: f"argument {position}" for position, name in enumerate(arguments)}
        offers = [shown.get(name, name) for _, name in rows]
        needs = [shown.get(name, name) for is_required, name in rows if is_required]
        yield f"command popsynth {command}", entry(offers, needs)


def help_rows(*command):
    """Each command, argument and flag that --help lists, after the star of a required one."""
    (script,) = {each.load() for each in entry_points(group="console_scripts", name="popsynth")}
    arguments = patch.object(sys, "argv", ["popsynth", *command, "--help"])
    with arguments, redirect_stdout(io.StringIO()) as shown, suppress(SystemExit):
        script()
    plain = re.sub(r"\x1b\[[\d;]*m", "", shown.getvalue())
    return re.findall(r"^[│|] (\*?) {0,5}([\w-]+)", plain, re.MULTILINE)


def key_entries(path, schema, definitions):
    """A key's entry, and those of the keys under it. A method's keys go under <its name>."""
    forms = []
    for form in alternatives(schema, definitions):
        if method := method_of(form):
            yield from mapping_entries(f"{path}<{method}>", [form], definitions)
        else:
            forms.append(form)
    default = [f"default {json.dumps(schema['default'])}"] if "default" in schema else []
    is_plain = not isinstance(schema.get("default"), dict)  # a group's keys have their own
    yield from mapping_entries(path, forms, definitions, default if is_plain else [])


def mapping_entries(path, forms, definitions, default=()):
    mappings = [form for form in forms if form.get("type") == "object"]
    required = [set(form.get("required", ())) for form in mappings]
    offers = [*default, *(each for form in forms for each in accepted(form))]
    yield path, entry(offers, set.intersection(*required) if required else (), limits(forms))
    below = {}
    for form in forms:
        parts = {f".{key}": part for key, part in form.get("properties", {}).items()}
        parts |= {".*": form.get("additionalProperties"), "[]": form.get("items")}
        parts |= {f"[{at}]": part for at, part in enumerate(form.get("prefixItems", ()))}
        for step, part in parts.items():
            if isinstance(part, dict):
                below.setdefault(step, []).append(part)
    for step, parts in below.items():
        yield from key_entries(path + step, parts[0] | {"anyOf": parts}, definitions)


def alternatives(schema, definitions):
    if "$ref" in schema:
        return alternatives(definitions[schema["$ref"].rpartition("/")[2]], definitions)
    choices = schema.get("anyOf") or schema.get("oneOf") or []
    return [each for choice in choices for each in alternatives(choice, definitions)] or [schema]


def method_of(form):
    keys = form.get("properties", {})
    return next(
        (keys[key]["const"] for key in form.get("required", ()) if "const" in keys[key]), ""
    )


def accepted(form):
    if values := form.get("enum") or ([form["const"]] if "const" in form else []):
        return [f"value {json.dumps(value)}" for value in values]
    kinds = form.get("type", "anything")
    kinds = [kinds] if isinstance(kinds, str) else kinds
    return [*kinds, "integer"] if "number" in kinds else kinds


def limits(forms):
    """The limits that hold in every form of a type that has one."""
    found = {}
    for kind in LIMITED:
        types = [form.get("type") for form in forms if kind in form]
        values = [form.get(kind) for form in forms if form.get("type") in types]
        if values and None not in values:
            found[kind] = min(values) if is_floor(kind) else max(values)
    return found


def is_floor(kind):
    return "min" in kind.lower()


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(each)}" for name, each in sorted(surface().items()))
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
