"""What is shown of variables. The expected values are read off kinds.c."""

import pytest

from bench._debugger_truth import compare_locals
from emulator.debugger.source import Place, call_stack, parse, top_frame
from emulator.mcs51 import I8052, Mcu
from firmware_model.errors import InputError

BUILDS = ["", "--model-medium", "--model-large", "--stack-auto", "--stack-auto --fomit-frame-pointer"]


def shown(variables):
    return {each.name: each.text for each in variables}


def numbers(frame):
    return {each.name: each.number for each in frame.locals()}


def value(frame, text):
    return parse(text).evaluate(frame)


@pytest.mark.parametrize("options", BUILDS[:3])
def test_globals_have_their_types_and_values(stop_at, options):
    frame = stop_at("begun", options)[0]
    found = {each.name: (each.type_name, each.text) for each in frame.globals()}
    expected = {
        "tiny": ("signed char", "-5"),
        "word": ("unsigned int", "65000"),
        "big": ("long", "-100000"),
        "huge": ("long long", "-5000000000"),
        "ratio": ("float", "0.1"),
        "ready": ("bool", "true"),
        "flag": ("bit", "1"),
        "colour": ("unsigned char", "5"),
        "paged": ("int", "-2"),
        "greeting": ("unsigned char [4]", '"hi\\n"'),
        "levels": ("unsigned char [3]", "{43, 58, 62}"),
        "grid": ("int [2][3]", "{{1, 2, 3}, {4, 5, -6}}"),
        "last": (
            "struct node",
            '{value = 7, next = NULL, low = 5, offset = -3, wide = 1000, name = "end", '
            "as = {whole = 1069547520, real = 1.5}}",
        ),
    }
    assert {name: found[name] for name in expected} == expected
    assert not {"P1", "EA", "hidden", "_start__stack"} & found.keys()
    assert shown(frame.statics()) == {"hidden": "9"}
    assert value(frame, "RELOAD").number == 0x1234
    assert found["action"][0] == "int (*)()"
    assert found["action"][1].endswith("(twice)")
    assert found["text"][1].endswith('(greeting) "hi\\n"')
    pointed_at = [
        value(frame, name).children()[0].number for name in ("cell", "to_big", "to_paged", "to_huge")
    ]
    assert pointed_at == [5, -100000, -2, -5000000000]


def test_each_child_has_an_expression_that_gives_it_again(stop_at):
    frame = stop_at("begun")[0]
    queue = [value(frame, name) for name in ("first", "grid", "*cell", "text")]
    for variable in queue:
        assert len(variable.children()) == variable.child_count
        queue += variable.children()
        assert value(frame, variable.expression).text == variable.text
    assert "(*first.next).as.real" in {each.expression for each in queue}
    assert shown(value(frame, "levels").children(1, 1)) == {"[1]": "58 ':'"}


def test_places_are_those_of_the_linker(stop_at):
    frame = stop_at("begun")[0]
    grid, last = (frame.info.symbols[name].address for name in ("grid", "last"))
    assert value(frame, "grid[1]").places == [Place("xram", grid + 6, 6)]
    offset = value(frame, "last.offset")
    assert (offset.places, offset.mask) == ([Place("xram", last + 5, 1)], 0x78)
    assert [str(each) for each in value(frame, "RELOAD").places] == ["sfr:0xca"]


def test_where_no_memory_is_there_is_no_value(kinds):
    info = kinds()
    frame = top_frame(info, Mcu(I8052, info.image, external_ram_bytes=0x100))
    unfitted = value(frame, "unfitted")
    assert (unfitted.text, unfitted.number, unfitted.available) == (
        "<no memory is at xram:0x9000>",
        None,
        False,
    )
    with pytest.raises(InputError, match="no memory"):
        parse("unfitted == 0").holds(frame)


@pytest.mark.parametrize("options", BUILDS)
def test_locals_and_parameters(stop_at, options):
    entered, caller, _ = stop_at("entry", options, nth=2)
    assert entered.pc == entered.function.entry  # where the parameter is still in DPL and DPH
    assert numbers(entered) == {"x": 21}
    assert numbers(caller) == {"start": 20, "calls": 1, "kept": None, "i": 1}

    leaf = stop_at("leaf", options, nth=2)[0]
    assert (numbers(leaf)["sum"], value(leaf, "node").type_name) == (27, "struct node *")

    inner = value(stop_at("inner", options, nth=3)[0], "kept").number
    outer = numbers(stop_at("outer", options)[0])
    assert "i" not in outer
    # For the large model SDCC records no registers, even where it uses them.
    is_large = options == "--model-large"
    assert (inner, outer["kept"]) == ((None, None) if is_large else (44, 21))

    bottom = stop_at("bottom", options)
    assert [value(each, "marks[0]").text for each in bottom[:3]] == ["99 'c'", "98 'b'", "97 'a'"]
    assert [numbers(each)["depth"] for each in bottom[:3]] == [0, 1, 2]

    assert numbers(stop_at("handler", options)[0]) == {"sample": None if is_large else 10}


def test_overlaid_locals_have_the_types_of_the_source(stop_at):
    frame = stop_at("overlaid", nth=2)[0]
    found = [value(frame, each).text for each in ("*letters", "mode", "scale", "pair[1]", "sizeof pair")]
    assert found == ["105 'i'", "1", "2.5", "-9", "4"]


@pytest.mark.parametrize("options", BUILDS)
def test_a_record_that_misleads_gives_no_number(stop_at, options):
    assert numbers(stop_at("turned", options)[0])["turn"] in (0, None)  # its register counts down from 5
    assert numbers(stop_at("dropped", options)[0])["reused"] in (7, None)  # its register has what P3 gave
    swapped = numbers(stop_at("swapped", options)[0])
    assert (swapped["a"] in (49, None), swapped["b"] in (9, None)) == (True, True)


def test_a_local_with_no_value_is_an_error_in_a_condition(stop_at):
    frame = stop_at("turned")[0]
    assert "optimised out" in value(frame, "turn").text
    assert value(frame, "turn").places == []
    for action in (lambda: parse("turn == 5").holds(frame), lambda: value(frame, "turn").assign("1")):
        with pytest.raises(InputError, match="optimised out"):
            action()


@pytest.mark.parametrize("seed", [1, 3, 798, 5066, 8086])
def test_random_programs_show_what_c_says(tool, tmp_path, seed):
    """The last three use a local's recorded place for a part of a sum."""
    counts = compare_locals(seed, tmp_path)
    assert counts["wrong"] == 0
    assert counts["right"] > 300


@pytest.mark.parametrize(
    ("name", "text", "after"),
    [
        ("tiny", "-128", "-128"),
        ("word", "word + 1", "65001"),
        ("ratio", "-3", "-3.0"),
        ("flag", "0", "0"),
        ("ready", "4", "true"),
        ("grid[1][2]", "0x7FFF", "32767"),
        ("last.offset", "-8", "-8"),
        ("first.next", "NULL", "NULL"),
    ],
)
def test_setting_a_variable_changes_no_other(stop_at, name, text, after):
    frame = stop_at("begun")[0]
    before = shown(frame.globals())
    value(frame, name).assign(text)
    assert value(frame, name).text == after
    changed = {each for each, old in shown(frame.globals()).items() if before[each] != old}
    assert changed <= {name.split(".")[0].split("[")[0]}
    assert [value(frame, each).number for each in ("last.low", "last.wide")] == [5, 1000]


def test_the_firmware_sees_what_is_set(stop_at):
    frame = stop_at("begun")[0]
    value(frame, "to_paged").assign("&grid[0][1]")
    assert value(frame, "*to_paged").number == 2

    frame, caller, _ = stop_at("entry")
    value(frame, "x").assign("100")
    value(caller, "i").assign("2")  # it is on the stack for the time of the call
    mcu = frame.mcu
    mcu.breakpoints.clear()
    seed = frame.info.symbols["seed"]
    mcu.watch(f"iram:{seed.address + 1}")
    written = []
    for _ in range(3):
        mcu.run(until_instruction=100_000)
        written.append(value(call_stack(frame.info, mcu)[0], "seed").number)
    assert written == [200, 200, 20]


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("tiny", "256", "does not fit"),
        ("last.low", "8", "does not fit"),
        ("flag", "2", "does not fit"),
        ("greeting[0]", "1", "code memory"),
        ("grid", "1", "a member or an element"),
        ("word + 1", "1", "cannot be set"),
        ("cell", "&big", "cannot hold an address in idata"),
        ("text", "0x30", "names no memory space"),
    ],
)
def test_what_cannot_be_set_is_refused(stop_at, name, text, words):
    frame = stop_at("begun")[0]
    before = shown(frame.globals())
    with pytest.raises(InputError, match=words):
        value(frame, name).assign(text)
    assert shown(frame.globals()) == before


def test_a_port_reads_as_its_pins_and_its_place_as_its_latch(stop_at):
    frame = stop_at("begun")[0]
    frame.mcu.drive_pin("P3.2", 0)
    frame.mcu.step()
    assert [value(frame, each).number for each in ("P3", "INT0", "P3.2", "sfr:P3")] == [0xFB, 0, 0, 0xFF]
    value(frame, "P3.7").assign("0")
    assert frame.mcu.peek("P3") == 0x7F
