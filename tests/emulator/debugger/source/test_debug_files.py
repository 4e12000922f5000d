"""Finding lines and sources, doubting the files, and what Keil's files give."""

import os
import shutil
import subprocess

import pytest

from emulator.debugger.source import DebugInfo, call_stack, parse
from emulator.mcs51 import I8052, Mcu
from firmware_model.errors import InputError
from tests.emulator.mcs51.test_keil_symbols import LX51_MAP, M51, intel_hex, omf2, omf51


@pytest.fixture
def folder(kinds, tmp_path):
    """A copy of the build, in which the source is found beside the image."""
    original = kinds().source_path("kinds.c").parent
    shutil.copytree(original, tmp_path / "copy")
    listing = tmp_path / "copy/kinds.rst"
    listing.write_text(listing.read_text().replace(f"{original}/", ""))
    (tmp_path / "copy/kinds.map").write_text((original / "kinds.map").read_text().replace(f"{original}/", ""))
    return tmp_path / "copy"


def load(folder):
    return DebugInfo.load(folder / "kinds.ihx")


def kinds_of(info):
    return [each.kind for each in info.doubts]


def test_lines_and_functions(kinds):
    info = kinds()
    text = info.source_path("kinds.c").read_text().split("\n")
    loop = next(n for n, line in enumerate(text, 1) if "for (uchar i" in line)
    found = info.line_breakpoint(info.source_path("kinds.c"), loop)
    assert len(found.addresses) == 2  # its start, and its step
    assert {info.line_at(each) for each in found.addresses} == {found.line}
    assert info.line_breakpoint("kinds.c", loop - 3).line.line == loop - 2  # a static makes no code
    (body,) = info.function_breakpoint("blocks")
    assert text[info.line_at(body).line - 1].strip() == "int kept = start + 1;"
    assert info.line_at(info.symbols["_gptrget"].address) is None
    assert info.doubts == []


def test_breakpoints_that_cannot_be_set(kinds, tmp_path):
    (tmp_path / "kinds.c").write_text("int another;\n")
    for path, line, words in (
        ("kinds.c", 999, "no code"),
        ("x.c", 1, "no lines"),
        (tmp_path / "kinds.c", 50, "no lines"),
    ):
        with pytest.raises(InputError, match=words):
            kinds().line_breakpoint(path, line)
    with pytest.raises(InputError, match="no function"):
        kinds().function_breakpoint("word")


def test_an_image_alone_says_so(folder):
    for suffix in (".cdb", ".map", ".omf"):
        (folder / "kinds").with_suffix(suffix).unlink()
    assert kinds_of(load(folder)) == ["no_debug_files"]


def test_a_newer_source_is_doubted(folder, stop_at):
    os.utime(folder / "kinds.c", (2e9 + 1e9, 2e9 + 1e9))
    info = load(folder)
    assert kinds_of(info) == ["stale_source"]
    assert parse("sum").evaluate(stop_at("leaf", info=info)[0]).number == 7  # its lines still match


def test_a_changed_source_is_doubted_whatever_its_date_and_gives_no_locals(folder, stop_at):
    source = folder / "kinds.c"
    source.write_text("\n" + source.read_text())
    os.utime(source, (0, 0))
    info = load(folder)
    assert "does not match kinds.ihx" in info.doubts[0].message
    frame = stop_at("outer", info=info)[0]
    assert [each.number for each in frame.locals() if each.name != "calls"] == [None] * (
        len(frame.locals()) - 1
    )
    assert parse("tiny").evaluate(frame).number == -5


def test_a_missing_source_may_be_in_a_named_folder(folder, tmp_path):
    (tmp_path / "elsewhere").mkdir()
    shutil.move(folder / "kinds.c", tmp_path / "elsewhere")
    assert kinds_of(load(folder)) == ["missing_source"]
    assert DebugInfo.load(folder / "kinds.ihx", source_folders=[tmp_path / "elsewhere"]).doubts == []


def test_debug_files_of_another_build_are_not_used(folder, kinds):
    shutil.copy(kinds("--stack-auto").source_path("kinds.c").with_suffix(".ihx"), folder)
    info = load(folder)
    assert (kinds_of(info), info.statements, info.program.variables) == (["stale_symbols"], frozenset(), [])


def test_without_the_listing_less_is_shown_and_nothing_wrong(folder, stop_at):
    (folder / "kinds.rst").unlink()
    frame = stop_at("outer", info=load(folder))[0]
    assert parse("kept == 21").holds(frame)
    assert ".rst" in parse("flag").evaluate(frame).text


def test_statics_of_one_name_in_a_build_with_folders(tool, tmp_path):
    (tmp_path / "build").mkdir()
    (tmp_path / "top.c").write_text(
        "void left(void), right(void);\nvoid main(void) {\nleft();\nright();\nfor (;;);}\n"
    )
    commands = ["top.c build/left.rel build/right.rel -o build/"]
    for number, name in enumerate(("left", "right"), 1):
        (tmp_path / name).mkdir()
        (tmp_path / name / f"{name}.c").write_text(
            f"static char n = {number};\nvoid {name}(void) {{\nn++;\n}}\n"
        )
        commands.insert(0, f"-c {name}/{name}.c -o build/")
    for command in commands:
        subprocess.run(
            [tool("sdcc"), "--debug", *command.split()], cwd=tmp_path, check=True, capture_output=True
        )
    info = DebugInfo.load(tmp_path / "build/top.ihx")
    mcu = Mcu(I8052, info.image)
    for number, name in enumerate(("left", "right"), 1):
        mcu.run(until_pc=info.line_breakpoint(tmp_path / name / f"{name}.c", 3).addresses[0])
        inner, outer = call_stack(info, mcu)
        assert (inner.name, parse("n").evaluate(inner).number, info.doubts) == (name, number, [])
    with pytest.raises(InputError, match="Several files"):
        parse("n").evaluate(outer)


@pytest.mark.parametrize(
    ("name", "content", "count", "table"),
    [
        ("x", omf51(), "258", "struct s [3][2]"),
        ("x.omf", omf2(), "258", "struct s [3][2]"),
        ("x.map", LX51_MAP.encode(), "258", "unknown"),
        ("x.m51", M51.encode(), "<type unknown, at iram:0x8>", "unknown"),
    ],
    ids=["OMF-51", "OMF2", "LX51", "BL51"],
)
def test_keil(tmp_path, name, content, count, table):
    (tmp_path / "x.hex").write_text(intel_hex())
    (tmp_path / name).write_bytes(content)
    info = DebugInfo.load(tmp_path / "x.hex")
    mcu = Mcu(I8052, info.image)
    mcu.run(until_pc=info.function_breakpoint("add")[0])
    mcu.iram[8:10] = [1, 2]
    inner, outer = call_stack(info, mcu)
    assert [(each.name, each.line.line) for each in (inner, outer)] == [("add", 5), ("main", 11)]
    assert parse("count").evaluate(inner).text == count
    assert parse("*(int *)&count == 258 && *(char *)&last == 5 && LED").holds(inner)
    assert parse("_table").evaluate(inner).type_name == table
    assert "register" in parse("step").evaluate(inner).text
