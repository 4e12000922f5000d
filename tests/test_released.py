"""What has been released stays: the public names with their arguments, and the commands with their options.

released.txt has a line for each, and only ever grows. Before a release, `python -m tests.test_released` adds
what is new. After the colon stands `2:name` for the argument in second place, `name=` for one that must be
named, and `--option` or `--option=choice`. Of a class's members it takes constants and those in the manual.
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

ROOT = Path(__file__).parent.parent
RELEASED = Path(__file__).with_name("released.txt")
PACKAGES = ("emulator", "firmware_model", "rtl")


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
    if is_ours(maker):
        listed = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
        for place, p in enumerate(listed, 1):
            if p.kind == p.POSITIONAL_OR_KEYWORD:
                yield f"{place}:{p.name}"
            elif p.kind == p.KEYWORD_ONLY:
                yield f"{p.name}="


def members(kind):
    """With fields, and with the attributes that methods set."""
    for base in filter(is_ours, kind.__mro__):
        yield from (*vars(base), *vars(base).get("__annotations__", ()), *getattr(base, "_fields", ()))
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
    words = []
    for parameter in command.params:
        if parameter.param_type_name == "option":
            # Typer's releases keep the choices in different places, but all show them in the help.
            shown, _ = parameter.get_help_record(typer.Context(command))
            choices = re.findall(r"\w+", shown.split()[-1]) if "|" in shown else []
            words += parameter.opts + parameter.secondary_opts
            words += [f"{parameter.opts[0]}={choice}" for choice in choices]
    yield name, words
    for word, each in getattr(command, "commands", {}).items():
        yield from command_line(each, f"{name} {word}")


def interface(wanted=lambda member: True):
    return dict(python_interface(wanted)) | dict(command_line(typer.main.get_command(build_app())))


def released():
    lines = (line.partition(":") for line in RELEASED.read_text().splitlines())
    return {name: words.split() for name, _, words in lines}


def lost(before, now):
    gone = [name for name in before if name not in now]
    return gone + [
        f"{name} {w}" for name in before if name in now for w in before[name] if w not in now[name]
    ]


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
    ],
)
def test_a_loss_would_be_noticed(now, name, words, missed):
    changed = {key: value for key, value in (now | {name: words}).items() if value is not None}
    assert name + missed in lost(released(), changed)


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


if __name__ == "__main__":
    mentioned = set(re.findall(r"\w+", code_in(ROOT / "README.md", *ROOT.glob("docs/*.md"))))
    merged = released()
    for name, words in interface(lambda member: member in mentioned or member.isupper()).items():
        merged[name] = list(dict.fromkeys(merged.get(name, []) + words))
    RELEASED.write_text("".join(f"{' '.join([f'{name}:', *merged[name]])}\n" for name in sorted(merged)))
