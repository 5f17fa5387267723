"""What programs may rely on is pinned in public_surface.txt.

A released line may only gain optional arguments or choices. After such a change, or a new name,
write the file again with `python tests/test_public_surface.py`.
"""

import dataclasses
import inspect
from importlib import import_module
from pathlib import Path

from tapestry.cli import build_parser

PINNED = Path(__file__).with_name("public_surface.txt")
PACKAGES = ("tapestry", "tapestry.formats", "tapestry.repair", "raytracer")
PROTOCOLS = ("__enter__", "__len__", "__iter__")


def signature(function):
    """Without annotations, which each version of Python and numpy spells in its own way."""
    parameters = inspect.signature(function).parameters.values()
    bare = [one.replace(annotation=one.empty) for one in parameters if one.name != "self"]
    return str(inspect.Signature(bare))


def describe_class(name, kind):
    if issubclass(kind, Exception):
        yield f"{name} is a {kind.__base__.__name__}"
        return
    yield name + ("" if getattr(kind, "_is_protocol", False) else signature(kind))
    ours = [base for base in kind.__mro__ if base.__module__.startswith(PACKAGES)]
    members = {member for base in ours for member in vars(base)}
    if dataclasses.is_dataclass(kind):
        members -= {field.name for field in dataclasses.fields(kind)}
    for member in sorted(members):
        if member in PROTOCOLS or not member.startswith("_"):
            value = getattr(kind, member)
            yield f"{name}.{member}" + (signature(value) if callable(value) else "")


def describe_packages():
    for package in map(import_module, PACKAGES):
        for short in sorted(package.__all__):
            name, value = f"{package.__name__}.{short}", getattr(package, short)
            if inspect.isclass(value):
                yield from describe_class(name, value)
            else:
                yield name + signature(value)


def describe_commands():
    parser = build_parser()
    commands = parser._subparsers._group_actions[0].choices
    for name, command in [("", parser), *commands.items()]:
        for action in command._actions:
            words = ["tapestry", name, "|".join(action.option_strings) or action.metavar]
            words += [] if action.nargs is None else [f"nargs={action.nargs}"]
            words += ["{" + ",".join(action.choices) + "}"] if action.choices else []
            words += ["required"] if action.required and action.option_strings else []
            yield " ".join(filter(None, words))


def test_names_signatures_and_flags_are_as_pinned():
    assert [*describe_packages(), *describe_commands()] == PINNED.read_text("utf-8").splitlines()


def test_the_manual_names_all_that_is_public():
    manual = "".join(page.read_text("utf-8") for page in PINNED.parents[1].glob("docs/*.md"))
    names = [name for package in PACKAGES for name in import_module(package).__all__]
    assert [name for name in names if name not in manual] == []


if __name__ == "__main__":
    PINNED.write_text("\n".join([*describe_packages(), *describe_commands(), ""]), "utf-8")
