"""The public surface as plain data: names, signatures, attributes, commands and options."""

import dataclasses
import inspect
import json
import re
import sys

import musr_oqs_functions
import typer.main

import musr_oqs_plugin as oqs
from musr_oqs_plugin.cli.app import app
from musr_oqs_plugin.hosts import mantid
from musr_oqs_plugin.jobs.job import Job


def arguments(function):
    """Each argument's kind and default, and its place if it can be given by position."""
    return {
        p.name: {"kind": p.kind.name}
        | ({"place": k} if p.kind is p.POSITIONAL_OR_KEYWORD else {})
        | {"default": "needed" if p.default is p.empty else repr(p.default)}
        for k, p in enumerate(inspect.signature(function).parameters.values())
    }


def nested_records(annotation):
    if hasattr(annotation, "model_fields"):
        yield annotation
    for part in getattr(annotation, "__args__", ()):
        yield from nested_records(part)


def record(kind, outer=()):
    """A settings table or a stored result, with those within it."""
    kind.model_rebuild()
    return {
        name: {
            "default": "needed"
            if field.is_required()
            else repr(field.default).replace("PydanticUndefined", "empty")
        }
        | {
            key: value
            for k in nested_records(field.annotation)
            if k not in (kind, *outer)
            for key, value in record(k, (kind, *outer)).items()
        }
        for name, field in kind.model_fields.items()
    }


def described(value):
    if inspect.isfunction(value):
        return {"arguments": arguments(value)}
    if isinstance(value, float):
        return {"value": value}
    if not inspect.isclass(value) or not value.__module__.startswith("musr_oqs"):
        return {}
    ours = [base for base in value.__mro__ if base.__module__.startswith("musr_oqs")]
    members = {
        name: {"arguments": arguments(member)} if inspect.isfunction(member) else {}
        for base in ours
        for name, member in vars(base).items()
        if not name.startswith(("_", "model_")) or name in ("__call__", "__getitem__")
    }
    found = {"members": members}
    if issubclass(value, BaseException):
        found["bases"] = {base.__name__: {} for base in value.__mro__}
    if dataclasses.is_dataclass(value):
        found["arguments"] = arguments(value)
    return found | ({"fields": record(value)} if hasattr(value, "model_fields") else {})


def model(function):
    keys = ("unit", "default", "lower", "upper", "fixed")
    return {
        p.name: {"place": k} | {key: str(getattr(p, key)) for key in keys}
        for k, p in enumerate(function.parameters)
    }


def options(command):
    """The flags as typer makes them, with the types and defaults that the command declares."""
    declared = inspect.signature(command.callback).parameters
    return {
        flag: {
            "type": re.sub(
                r"[\w.]*\.|<class|['> ]", "", str(declared[p.name].annotation.__origin__)
            ),
            "default": arguments(command.callback)[p.name]["default"],
        }
        for p in command.params
        for flag in [*p.opts, *p.secondary_opts]
    }


def surface():
    helpers = {name: getattr(musr_oqs_functions, name) for name in musr_oqs_functions.__all__}
    names = {name: getattr(oqs, name) for name in oqs.__all__} | helpers
    main = typer.main.get_command(app)
    return {
        "names": {name: described(value) for name, value in names.items()},
        "mantid.register": described(mantid.register),
        "functions": {name: model(oqs.get_function(name)) for name in oqs.list_functions()},
        "job": record(Job),
        "commands": {"": options(main)} | {n: options(c) for n, c in main.commands.items()},
    }


if __name__ == "__main__":
    json.dump(surface(), sys.stdout, separators=(",", ":"), ensure_ascii=False)
