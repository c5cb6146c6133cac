"""The signatures of the public names, as data that a release can store and a later one can be held to."""

import dataclasses
import enum
import importlib
import inspect

from pydantic import BaseModel

_LITERALS = (type(None), bool, int, float, str, enum.Enum)


def public_signatures(modules):
    """By qualified name: the parameters of each function, method and constructor, and the members of each class."""
    found = {}
    for module in modules:
        loaded = importlib.import_module(module)
        for name in loaded.__all__:
            value = getattr(loaded, name)
            if inspect.isclass(value) and value.__module__.startswith("netrely"):
                found |= _of_class(f"{module}.{name}", value)
            elif inspect.isfunction(value):
                found[f"{module}.{name}"] = {"parameters": _parameters(value)}
    return found


def _of_class(name, cls):
    own = [base for base in cls.__mro__ if base.__module__.startswith("netrely")]
    members = {member for base in own for member in (*vars(base), *vars(base).get("__annotations__", ()))}
    members = sorted(member for member in members if not member.startswith(("_", "model_")))
    found = {name: {"members": members, "abstract": sorted(getattr(cls, "__abstractmethods__", ()))}}
    if issubclass(cls, BaseModel):
        found[name]["parameters"] = [
            [key, "KEYWORD_ONLY", "required" if field.is_required() else _default(field.default)]
            for key, field in cls.model_fields.items()
        ]
    elif dataclasses.is_dataclass(cls) or any("__init__" in vars(base) for base in own):
        found[name]["parameters"] = _parameters(cls)
    for member in members:
        if inspect.isroutine(method := getattr(cls, member, None)) and hasattr(method, "__code__"):
            found[f"{name}.{member}"] = {"parameters": _parameters(method)}
    return found


def _parameters(function):
    return [
        [item.name, item.kind.name, "required" if item.default is item.empty else _default(item.default)]
        for item in inspect.signature(function).parameters.values()
    ]


def _default(value):
    return repr(value) if isinstance(value, _LITERALS) else "object"


def breaks(promised, present):
    """What a call or a subclass that was written against `promised` would trip over."""
    faults = [f"{member} is gone" for member in promised.get("members", ()) if member not in present["members"]]
    faults += [f"{name} is now abstract" for name in present.get("abstract", ()) if name not in promised["abstract"]]
    old, new = promised.get("parameters", []), present.get("parameters", [])
    by_name = {name: (position, kind, default) for position, (name, kind, default) in enumerate(new)}
    for position, (name, kind, default) in enumerate(old):
        if name not in by_name:
            faults.append(f"the parameter {name} is gone")
            continue
        now, now_kind, now_default = by_name[name]
        if now_kind != kind or (kind.startswith("POSITIONAL") and now != position):
            faults.append(f"the parameter {name} has moved")
        if default not in ("required", now_default):
            faults.append(f"the default of {name} was {default} and is {now_default}")
    known = {name for name, _, _ in old}
    added = [(name, default) for name, kind, default in new if name not in known and not kind.startswith("VAR")]
    return faults + [f"the new parameter {name} is required" for name, default in added if default == "required"]
