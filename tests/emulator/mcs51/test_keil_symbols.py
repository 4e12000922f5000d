"""Symbols from Keil's maps and object files. One small program is written out here in each format."""

import struct

import pytest

from emulator.mcs51.symbols import SourceLine, Symbol, Symbols, load_symbols
from firmware_model.errors import InputError
from firmware_model.progress import log
from firmware_model.recordings import Image

CODE = bytes.fromhex(
    "02 00 12"  # 00 the reset vector
    "7F 05  12 00 0C  D2 01  80 F7"  # 03 main
    "8F 0A  05 09  22"  # 0C add
    "22"  # 11 ?C?IMUL
    "75 81 30  02 00 03"  # 12 the start-up code
)
MAIN_LINES = [(0x03, 10), (0x03, 11), (0x08, 12), (0x0A, 13), (0x0C, 14)]
ADD_LINES = [(0x0C, 3), (0x0E, 5), (0x10, 6)]
LINES = {0x03: 11, 0x08: 12, 0x0A: 13, 0x0C: 3, 0x0E: 5, 0x10: 6}
PLACES = {
    "main": ("code", 0x03),
    "add": ("code", 0x0C),
    "count": ("iram", 0x08),
    "_table": ("xram", 0x100),
    "ready": ("bit", 0x01),
    "P1": ("sfr", 0x90),
    "LED": ("bit", 0x90),
    "add.last": ("iram", 0x0A),
    "last": ("iram", 0x0A),
}


def rows(template, lines):
    return "\n".join(template.format(*line) for line in lines)


M51 = rf"""BL51 BANKED LINKER/LOCATER V6.22          01/02/2020  03:04:05  PAGE 1

INPUT MODULES INCLUDED:
  .\Objects\Main.obj (MAIN)
  C:\KEIL\C51\LIB\C51S.LIB (?C?IMUL)

            DATA    0008H     0002H     UNIT         ?DT?MAIN
            CODE    0000H     0003H     ABSOLUTE
            CODE    0003H     0009H     UNIT         ?PR?MAIN?MAIN
            CODE    000CH     0005H     UNIT         ?PR?_ADD?MAIN
            CODE    0011H     0001H     UNIT         ?C?LIB_CODE
            CODE    0012H     0006H     UNIT         ?C_C51STARTUP

  -------         MODULE        MAIN
  C:0000H         SYMBOL        _ICE_DUMMY_
  D:0090H         PUBLIC        P1
  B:0090H.0       PUBLIC        LED
  B:0020H.1       PUBLIC        ready
  D:0008H         PUBLIC        count
  X:0100H         SYMBOL        _table
  N:0080H         SYMBOL        IDATALEN
  C:0003H         PUBLIC        main
  C:000CH         SYMBOL        _add
  C:0008H         SYMBOL        ?C0001
  C:000AH         SYMBOL        L?0002
  -------         PROC          _ADD
  D:0007H         SYMBOL        step
  -------         DO
BL51 BANKED LINKER/LOCATER V6.22          01/02/2020  03:04:05  PAGE 2


  D:000AH         SYMBOL        last
  -------         ENDDO
{rows("  C:{:04X}H         LINE#         {}", ADD_LINES)}
  -------         ENDPROC       _ADD
  -------         PROC          MAIN
{rows("  C:{:04X}H         LINE#         {}", MAIN_LINES)}
  -------         ENDPROC       MAIN
  -------         ENDMOD        MAIN

  -------         MODULE        ?C?IMUL
  C:0011H         PUBLIC        ?C?IMUL
  -------         ENDMOD        ?C?IMUL

LINK/LOCATE RUN COMPLETE.  0 WARNING(S),  0 ERROR(S)
"""

LX51_MAP = rf"""LX51 LINKER/LOCATER V4.66          01/02/2020  03:04:05  PAGE 1

  .\Objects\Main.obj (MAIN)

000000H   000002H   000003H   ---    OFFS..   CODE           ?CO??C_STARTUP?0
000003H   00000BH   000009H   BYTE   UNIT     CODE           ?PR?MAIN?MAIN
00000CH   000010H   000005H   BYTE   UNIT     CODE           ?PR?_ADD?MAIN
000011H   000011H   000001H   BYTE   UNIT     CODE           ?C?LIB_CODE
000012H   000017H   000006H   BYTE   UNIT     CODE           ?C_C51STARTUP

      01000011H   CODE     ---       ?C?IMUL
      01000003H   CODE     ---       ?C_START
      00000008H   DATA     INT       count
*SFR* 00000090H   DATA     BIT       LED
      01000003H   CODE     ---       main

      ---         MODULE    ---      ---       MAIN
      00000008H   PUBLIC    DATA     INT       COUNT
      01000003H   PUBLIC    CODE     ---       MAIN
      00000020H.1 PUBLIC    BIT      BIT       ready
      00000090H   SFRSYM    DATA     BYTE      P1
      02000100H   SYMBOL    XDATA    ---       _table
      00000080H   SYMBOL    NUMBER   ---       IDATALEN
      00000000H   SYMBOL    CODE     ---       unused
      0100000CH   SYMBOL    CODE     ---       _add
      0100000AH   SYMBOL    CODE     NEAR LAB  L?0002
      0100000CH   BLOCK     CODE     ---       LVL=0
      00000007H   SYMBOL    DATA     BYTE      step
      0100000CH   BLOCK     CODE     NEAR LAB  LVL=1
      0000000AH   SYMBOL    DATA     BYTE      last
      ---         BLOCKEND  ---      ---       LVL=1
{rows("      0100{:04X}H   LINE      CODE     ---       #{}", ADD_LINES)}
      ---         BLOCKEND  ---      ---       LVL=0
      01000003H   BLOCK     CODE     ---       LVL=0
{rows("      0100{:04X}H   LINE      CODE     ---       #{}", MAIN_LINES)}
      ---         BLOCKEND  ---      ---       LVL=0

LX51 RUN COMPLETE.  0 WARNING(S),  0 ERROR(S)
"""


def record(kind, *fields):
    body = b"".join(bytes([len(each)]) + each.encode() if isinstance(each, str) else each for each in fields)
    data = struct.pack("<BH", kind, len(body) + 1) + body
    return data + bytes([-sum(data) % 256])


def omf51(typed=True, last_module="?C?IMUL"):
    def symbol(usage, address, type_index, name):
        fields = struct.pack("<BBHB", 0, usage if typed else usage | 0x40, address, type_index * typed)
        return record(0x22 if typed else 0x12, b"\1", fields, name if typed else name.upper())

    def lines(pairs):
        return record(0x22 if typed else 0x12, b"\3", *(struct.pack("<BHH", 0, *each) for each in pairs))

    def scope(kind, name, *inside):
        return record(0x10, bytes([kind]), name) + b"".join(inside) + record(0x10, bytes([kind + 3]), name)

    # The members and the tag of a struct, the struct, and three by two of it.
    types = record(0x20, b"\x20\1\0\0\0\6", "a", b"\x24\0", "s", b"\x25\4\0\x20\x21", b"\x22\2\3\0\2\0\x22")
    main = scope(
        0,
        "MAIN",
        (record(0x24, bytes(3), "MAIN.C") + types) * typed,
        symbol(0, 0, 5, "_ICE_DUMMY_"),
        symbol(2, 0x90, 3, "P1"),
        symbol(4, 0x90, 1, "LED"),
        symbol(4, 1, 1, "ready"),
        symbol(2, 8, 4, "count"),
        symbol(1, 0x100, 0x23, "_table"),
        symbol(5, 0x80, 0, "IDATALEN"),
        record(0x20, b"\x28\1\3\0\1\0\0\0\2", b"\x23\x0b\0", b"\x22\1\2\0\x20", b"\x7f") * typed,
        symbol(1, 0x200, 0x22, "pointers"),
        symbol(0, 3, 0x21, "main"),
        symbol(0, 0x0C, 0x21, "_add"),
        symbol(0, 0x0A, 10, "L?0002"),
        scope(2, "_ADD", symbol(2, 7, 3, "step"), scope(1, "", symbol(2, 10, 3, "last")), lines(ADD_LINES)),
        scope(2, "MAIN", lines(MAIN_LINES)),
    )
    return b"".join(
        [
            record(0x70, b"\xff", 'C51 "Main.c" DEBUG', b"\0") * typed,
            record(0x02, "MAIN", b"\xff\0"),
            main,
            scope(0, last_module, symbol(0, 0x11, 0, "?C?IMUL")),
            record(0x06, bytes(3), CODE),
            record(0x04, "MAIN", bytes(4)),
        ]
    )


def omf2():
    def at(address):
        return struct.pack("<BI", 0, 0x01000000 + address)

    def symbol(memory, value, type_index, name):
        return record(0x8C, struct.pack("<HBIHH", 0, type_index == 1, value, memory, type_index), name)

    def block(address, name, *inside):
        return record(0x8E, bytes(6), at(address), name) + b"".join(inside) + record(0x90, bytes(5))

    def lines(pairs):
        return record(0x92, b"\1\0\0\0", *(struct.pack("<H", line) + at(address) for address, line in pairs))

    return b"".join(
        [
            record(0xC4, "MAIN"),
            record(0x98, b"\x25\1\4\0\0\0\0\0", "s"),
            record(0x98, b"\x23\2\0\x80\0\3\0\0\0\2\0\0\0"),
            record(0x98, b"\x22\x18", bytes(9)),
            record(0x98, b"\x23\1\0\x82\0\2\0\0\0"),
            record(0x84, bytes(2), at(0x12), b"\0\6\0\0\0\5\0", "?C_C51STARTUP"),
            record(0xC0, "MAIN"),
            record(0x9A, b"\1\0\0", "Main.c", bytes(5)),
            symbol(2, 0x90, 3, "P1"),
            symbol(2, 0x90 * 8, 1, "LED"),
            symbol(4, 0x20 * 8 + 1, 1, "ready"),
            symbol(2, 8, 4, "count"),
            symbol(1, 0x02000100, 0x81, "_table"),
            symbol(1, 0x02000200, 0x83, "pointers"),
            symbol(14, 0x80, 0, "IDATALEN"),
            symbol(5, 0, 0, "unused"),
            symbol(5, 0x01000003, 0, "main"),
            symbol(5, 0x01000011, 0, "?C?IMUL"),
            block(
                12, "_add", symbol(2, 7, 3, "step"), block(12, "", symbol(2, 10, 3, "last")), lines(ADD_LINES)
            ),
            block(3, "main", lines(MAIN_LINES)),
            record(0x94, bytes(5), at(0), CODE),
            record(0xC6, b"\0"),
        ]
    )


def intel_hex(code=CODE):
    data = bytes([len(code), 0, 0, 0]) + code
    return f":{data.hex()}{-sum(data) % 256:02x}\n:00000001FF\n"


@pytest.fixture
def project(tmp_path):
    """Writes files into a project's folder, and gives the path of its image."""

    def write(files, code=CODE):
        for name, content in {"Objects/x.hex": intel_hex(code), **files}.items():
            path = tmp_path / "project" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content.replace("\n", "\r\n").encode() if isinstance(content, str) else content)
        return tmp_path / "project/Objects/x.hex"

    return write


@pytest.fixture
def warnings(monkeypatch):
    shown = []
    monkeypatch.setattr(log, "warning", lambda text, *values, extra: shown.append(text % values))
    return shown


@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("Objects/x.M51", M51),
        ("Listings/x.m51", M51.replace("INCLUDED", "温度").replace("\n", "\r\n").encode("gbk")),
        ("Objects/x.MAP", LX51_MAP),
        ("Listings/X.map", LX51_MAP),
        ("Objects/x", omf51()),
        ("Objects/x.ABS", omf51(typed=False)),
        ("Objects/x.omf", omf2()),
    ],
    ids=lambda value: value if len(value) < 20 else "",
)
def test_every_format_gives_the_same_names_and_lines(project, warnings, name, content, named):
    image = project({name: content, "Main.c": ""})
    symbols = load_symbols(image.parents[1] / name if named else image)
    assert {name: symbols[name][1:3] for name in PLACES} == PLACES
    assert symbols.lines == {address: SourceLine("Main.c", line) for address, line in LINES.items()}
    assert {name.lower() for name in symbols.functions} == {"main", "add"}
    assert [symbols.describe(pc).lower() for pc in (0x0A, 0x0E, 0x11, 0x15)] == [
        "000a main+0x7 (main.c:13)",
        "000e add+0x2 (main.c:5)",
        "0011 ?c?imul",
        "0015 ?c_c51startup+0x3",
    ]
    assert not [
        name for name in ("step", "unused", "IDATALEN", "_ICE_DUMMY_", "L?0002", "p1") if name in symbols
    ]
    assert (symbols["ready"].place, symbols.name_at("iram", 0x0A)) == ("iram:0x20", None)
    assert symbols.source_path("Main.c") == image.parents[1] / "Main.c"
    assert symbols.big_endian
    assert not warnings


@pytest.mark.parametrize("content", [omf51(), omf2()], ids=["BL51", "LX51"])
def test_the_object_file_comes_first_and_gives_sizes(project, content):
    symbols = load_symbols(project({"Objects/x": content, "Listings/x.m51": M51}))
    assert [symbols[name].size for name in ("count", "_table", "pointers", "last")] == [2, 24, 6, 1]
    assert symbols["main"] == Symbol("main", "code", 3)
    assert symbols.lines[3].file == "Main.c"


def test_an_lx51_map_gives_the_size_of_a_number_and_the_spelling_of_a_public_name(project):
    assert load_symbols(project({"Objects/x.map": LX51_MAP}))["count"] == Symbol("count", "iram", 8, 2)


def test_the_projects_file_list_leads_to_the_source(project):
    listed = r"<FilePath>..\project\USER\main.c</FilePath>"
    image = project({"Listings/x.m51": M51, "x.uvproj": listed, "User/MAIN.c": ""})
    symbols = load_symbols(image)
    assert symbols.source_path(symbols.lines[3].file) == image.parents[1] / "User/MAIN.c"


def test_a_function_in_a_header_has_its_lines_there(project):
    source = '#include "Add.h"\nvoid add(char);' + "\n" * 8 + "void main(void) {\n"
    symbols = load_symbols(
        project({"Objects/x": omf51(), "main.c": source, "add.h": "\nvoid add(char n)\n{"})
    )
    assert (str(symbols.lines[0x03]), str(symbols.lines[0x0E])) == ("main.c:11", "add.h:5")


def test_an_assembler_module_has_labels_and_lines(project):
    table = "-- MODULE BLINK\nC:0003H SYMBOL AGAIN\nC:0003H LINE# 7\n-- ENDMOD BLINK\nRUN COMPLETE"
    symbols = load_symbols(project({"Objects/x.m51": f"{M51[:40]}\n{table}", "blink.asm": "", "blink.c": ""}))
    assert symbols.describe(symbols["again"].address) == "0003 AGAIN (blink.asm:7)"
    assert not symbols.functions


def test_a_reentrant_function_and_a_vector_have_names(project):
    text = (
        M51.replace("_add", "_?add").replace(" _ADD", " _?ADD").replace("0000H     0003H", "0023H     0003H")
    )
    symbols = load_symbols(project({"x.m51": text}).parents[1] / "x.m51")
    assert (symbols.functions, symbols.describe(0x23)) == ({"main", "add"}, "0023 ?VECTOR?0023")


def test_sdcc_keeps_its_byte_order_and_its_own_files_first(project):
    image = project({"Objects/x.omf": omf51(typed=False, last_module="OTHER_SDCC_STUFF")})
    assert "main" in load_symbols(image)
    assert not load_symbols(image).big_endian
    project({"Objects/x.cdb": "S:G$n$0_0$0({2}SI:S),E,0,0\nL:G$n$0_0$0:8\n"})
    for path in (image, image.with_suffix(".omf")):
        assert load_symbols(path) == Symbols((Symbol("n", "iram", 8, 2),))


@pytest.mark.parametrize(
    ("files", "code", "reason"),
    [
        ({"Objects/x": omf51(), "Listings/x.m51": M51}, CODE.replace(b"\x7f\5", b"\x7f\6"), "at 0x0004"),
        ({"Objects/x": omf2()}, CODE[:-1], "differs at 0x0017"),
        ({"Listings/x.m51": M51}, CODE[:14], "lacks code of ?PR?_ADD?MAIN"),
        ({"Listings/x.map": LX51_MAP}, CODE + b"\x22", "other code at 0x0018"),
        ({"Listings/x.m51": M51}, CODE[:-1] + b"\x08", "jumps to main"),
    ],
    ids=range(5),
)
def test_files_of_another_build_are_not_used(project, warnings, files, code, reason):
    assert load_symbols(project(files, code)) == Symbols()
    assert len(warnings) == 1
    assert reason in warnings[0]


def test_a_padded_image_is_of_the_same_build(project):
    assert "main" in load_symbols(project({"Listings/x.m51": M51}, CODE + b"\xff" * 8 + b"boot"))


def test_a_named_file_of_another_build_is_used_with_a_warning(project, warnings):
    path = project({"Objects/x": omf51()}).with_suffix("")
    assert "main" in load_symbols(path, Image.from_bytes(CODE[::-1]))
    assert "another build" in warnings[0]


@pytest.mark.parametrize("name", ["Objects/x", "Objects/x/notes", "Objects/x.abs", "Listings/x.map"])
@pytest.mark.parametrize("content", [b"", b"\x7fELF\2\1\1", b"print me\n" * 9, CODE], ids=range(4))
def test_other_files_of_the_same_name_are_passed_over_in_silence(project, warnings, name, content):
    assert load_symbols(project({name: content})) == Symbols()
    assert not warnings


def test_an_image_may_have_no_suffix(project):
    assert "main" in load_symbols(project({"Objects/x": intel_hex(), "Objects/x.m51": M51}).with_suffix(""))


def test_the_map_stands_in_for_a_damaged_object_file(project, warnings):
    assert "main" in load_symbols(project({"Objects/x": omf51()[:-9], "Listings/x.m51": M51}))
    assert "cut short" in warnings[0]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("y", omf51()[:-3], "cut short"),
        ("y", omf2()[:-5], "cut short"),
        ("y", omf51().replace(b"count", b"mount"), "damaged record"),
        ("y", b"\x7fELF", "not an OMF-51"),
        ("y.abs", record(2, "M", b"\xff\0") + record(0x12, b"\1\0\0"), "ends too soon"),
        ("y.obj", record(2, "M", b"\xfd\0") + record(6, b"\1\0\0\x22"), "not been linked"),
        ("y.omf", record(2, "M", b"\xff\0") + record(4, "M", bytes(4)), "Debug Information"),
        ("y.m51", M51[:900], "cut short"),
        ("y.map", LX51_MAP[:900], "cut short"),
        ("y.m51", "Dear reader", "not a map"),
        ("y.m51", "", "empty"),
    ],
    ids=range(11),
)
def test_a_damaged_file_that_is_named_is_refused(project, name, content, message):
    with pytest.raises(InputError, match=message):
        load_symbols(project({name: content}).parents[1] / name)
