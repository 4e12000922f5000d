"""What has been released stays: the public names with their arguments, and the commands with their options.

released.txt has a line for each, and only ever grows. Before a release, `python -m tests.test_released` adds
what is new, to it and to the list of JSON keys that test_released_json.py checks. After a line's colon stand:

    2:name, name=              a function's argument in second place, and one that must be named
    <2>, <2>...                a command's argument in second place, and one that takes many values
    --option, --option=choice  a command's option
    needs:name                 one of these that cannot be left out; here it is an addition that breaks a user

Of a class's members it takes constants and those in the manual. It also has the groups of entry points, and
the keys of each stock device's hil:// URL.
"""

import dis
import importlib
import inspect
import itertools
import re
from pathlib import Path

import pytest
import typer

from emulator.cli.app import build_app
from emulator.devices.catalogue import DEVICES
from emulator.devices.kind import URL_OPTIONS
from emulator.parts.catalogue import PARTS
from firmware_model.block import BLOCKS
from rtl.core import CORES

ROOT = Path(__file__).parent.parent
RELEASED = Path(__file__).with_name("released.txt")
PACKAGES = ("emulator", "firmware_model", "rtl")
NEEDS = "needs:"


def public_modules():
    for path in sorted(path for package in PACKAGES for path in (ROOT / package).rglob("*.py")):
        if re.search(r"^__all__ =", path.read_text(encoding="utf-8"), re.MULTILINE):
            name = ".".join(path.relative_to(ROOT).with_suffix("").parts)
            yield importlib.import_module(name.removesuffix(".__init__"))


def is_ours(value):
    return getattr(value, "__module__", "").startswith(PACKAGES)


def arguments(function):
    """Of a function or a class that we wrote; an enum's and a protocol's are Python's own."""
    maker = function.__init__ if inspect.isclass(function) and not issubclass(function, tuple) else function
    if not inspect.isroutine(maker) and not inspect.isclass(maker):
        return
    if is_ours(maker) and callable(maker):  # a cached_property passes for a routine
        listed = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
        for place, p in enumerate(listed, 1):
            if p.kind == p.POSITIONAL_OR_KEYWORD:
                yield f"{place}:{p.name}"
            elif p.kind == p.KEYWORD_ONLY:
                yield f"{p.name}="
            if p.default is p.empty and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD):
                yield NEEDS + p.name


def members(kind):
    """With fields, and with the attributes that methods set."""
    for base in filter(is_ours, kind.__mro__):
        yield from (*vars(base), *inspect.get_annotations(base), *getattr(base, "_fields", ()))
        for method in filter(inspect.isfunction, vars(base).values()):
            for before, step in itertools.pairwise(dis.get_instructions(method)):
                if step.opname == "STORE_ATTR" and before.argrepr.endswith("self"):
                    yield step.argval


def python_interface(wanted):
    for module in public_modules():
        for name in module.__all__:
            value = getattr(module, name)
            yield f"{module.__name__}.{name}", list(arguments(value))
            if inspect.isclass(value):
                for member in sorted(each for each in set(members(value)) if each[0] != "_" and wanted(each)):
                    yield f"{module.__name__}.{name}.{member}", list(arguments(getattr(value, member, None)))


def command_line(command, name="doppler-hil"):
    words, places = [], itertools.count(1)
    for parameter in command.params:
        if parameter.param_type_name == "argument":
            called = f"<{next(places)}>"
            words += [called, f"{called}..."] if parameter.nargs == -1 else [called]
        else:
            called = parameter.opts[0]
            # Typer's releases keep the choices in different places, but all show them in the help.
            shown, _ = parameter.get_help_record(typer.Context(command))
            choices = re.findall(r"\w+", shown.split()[-1]) if "|" in shown else []
            words += parameter.opts + parameter.secondary_opts
            words += [f"{called}={choice}" for choice in choices]
        if parameter.required:
            words.append(NEEDS + called)
    yield name, words
    for word, each in getattr(command, "commands", {}).items():
        yield from command_line(each, f"{name} {word}")


def other_names():
    yield "entry points", [catalogue.group for catalogue in (BLOCKS, CORES, PARTS, DEVICES)]
    for name, kind in DEVICES.stock().items():
        yield f"hil URL of {name}", [*kind.parameters, *URL_OPTIONS]


def interface(wanted=lambda member: True):
    commands = command_line(typer.main.get_command(build_app()))
    return dict(itertools.chain(python_interface(wanted), commands, other_names()))


def read_list(path):
    lines = (line.partition(":") for line in path.read_text(encoding="utf-8").splitlines())
    return {name: words.split() for name, _, words in lines}


def write_list(path, lines):
    text = "".join(" ".join([f"{name}:", *lines[name]]) + "\n" for name in sorted(lines))
    path.write_text(text, encoding="utf-8")


def released():
    return read_list(RELEASED)


def lost(before, now):
    losses = [name for name in before if name not in now]
    for name in sorted(before.keys() & now.keys()):
        gone = [word for word in before[name] if word not in now[name] and not word.startswith(NEEDS)]
        newly_needed = [word for word in now[name] if word not in before[name] and word.startswith(NEEDS)]
        losses += [f"{name} {word}" for word in gone + newly_needed]
    return losses


def code_in(*pages):
    texts = (page.read_text(encoding="utf-8") for page in pages)
    return "\n".join(code for text in texts for code in re.findall(r"(?s)```.*?```|`[^`\n]+`", text))


@pytest.fixture(scope="module")
def now():
    return interface()


def test_all_that_was_released_is_still_there(now):
    assert lost(released(), now) == []


@pytest.mark.parametrize(
    ("name", "words", "missed"),
    [
        ("firmware_model.fhr.measure", None, ""),
        ("firmware_model.fhr.Reading.bpm", None, ""),
        ("firmware_model.fhr.measure", ["1:target", "2:audio", "3:progress"], " 1:audio"),
        ("doppler-hil rtl test", None, ""),
        ("doppler-hil demo", [], " --json"),
        ("doppler-hil fhr", ["--on", "--on=model"], " --on=rtl"),
        ("doppler-hil fhr", ["--on"], " <1>"),
        ("doppler-hil fhr", ["<1>", "needs:<1>"], " needs:<1>"),
        ("doppler-hil demo", ["--json", "--new", "needs:--new"], " needs:--new"),
        ("firmware_model.fhr.measure", ["3:progress", "needs:progress"], " needs:progress"),
        ("emulator.validation.fixtures.start_device", None, ""),
        ("entry points", ["doppler_hil.blocks"], " doppler_hil.parts"),
        ("hil URL of fhr", ["bpm"], " speed"),
    ],
)
def test_a_loss_would_be_noticed(now, name, words, missed):
    changed = {key: value for key, value in (now | {name: words}).items() if value is not None}
    assert name + missed in lost(released(), changed)


def test_an_addition_or_an_argument_that_becomes_optional_is_no_loss():
    assert lost({"run": ["<1>", "needs:<1>"]}, {"run": ["<1>", "--new"], "new": ["<1>", "needs:<1>"]}) == []


def test_the_manual_lists_each_released_name():
    listed = set(re.findall(r"\w+", code_in(ROOT / "docs/python-api.md")))
    names = {f"{module.__name__}.{name}" for module in public_modules() for name in module.__all__}
    assert [name for name in released() if name in names and name.rpartition(".")[2] not in listed] == []


def test_the_manual_and_the_examples_import_only_public_names(now):
    code = code_in(ROOT / "README.md", *ROOT.glob("docs/*.md"))
    code += "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("examples/**/*.py"))
    imports = re.findall(rf"from ((?:{'|'.join(PACKAGES)})[\w.]*) import (.*)", code)
    used = {f"{module}.{name}" for module, names in imports for name in re.findall(r"\w+", names)}
    assert "firmware_model.fhr.measure" in used
    assert sorted(used - now.keys()) == []


def add_what_is_new():
    mentioned = set(re.findall(r"\w+", code_in(ROOT / "README.md", *ROOT.glob("docs/*.md"))))
    merged = released()
    # An argument that is newly needed would otherwise be listed as if it always had been.
    if losses := lost(merged, interface()):
        raise SystemExit("\n".join(["Restore what was released first:", *losses]))
    for name, words in interface(lambda member: member in mentioned or member.isupper()).items():
        kept = [word for word in merged.get(name, []) if word in words]  # all but a `needs:` that has ended
        merged[name] = list(dict.fromkeys(kept + words))
    write_list(RELEASED, merged)


if __name__ == "__main__":
    from tests import test_released_json

    add_what_is_new()
    test_released_json.add_what_is_new()
