import re
import shlex
import subprocess

import pytest

from emulator.boards import METER_BOARD
from firmware_model.fhr import FIRMWARE_HEX


@pytest.fixture(scope="module")
def second_meter(examples, tmp_path_factory, tool):
    folder = tmp_path_factory.mktemp("second")
    source = examples / "second_meter" / "meter.c"
    subprocess.run([tool("sdcc"), "--debug", "--xram-size", "1024", source], cwd=folder, check=True)
    return folder / "meter.ihx", "--board", examples / "second_meter" / "board.toml"


@pytest.fixture
def board(tmp_path):
    """Our board file, with one piece replaced."""

    def change(pattern, new):
        text, count = re.subn(pattern, lambda _: new, METER_BOARD.read_text(), count=1)
        assert count == 1
        (tmp_path / "board.toml").write_text(text)
        return "--board", tmp_path / "board.toml"

    return change


def test_our_firmware_passes_exactly_on_any_number_of_jobs(cli, built_firmware):
    result = cli("validate", built_firmware, "--json").json
    assert (result["passed"], result["unchecked"]) == (True, [])
    assert result["measures"]["worst_cycles"] <= result["measures"]["deadline_cycles"] == 4950
    assert "picker.c" not in " ".join(result["coverage"]["missed"])
    assert "hil_test_mode.c" in " ".join(result["coverage"]["missed"])
    assert cli("validate", built_firmware, "--jobs", 3, "--json").json == result


def test_our_firmware_passes_random_cases_and_any_length(cli, tmp_path):
    result = cli("validate", FIRMWARE_HEX, "--random", 6, "--seed", 40, "--json").json
    assert [case["name"] for case in result["cases"]] == [f"random-{seed}" for seed in range(40, 46)]
    assert result["coverage"]["unit"] == "bytes of the image"
    for samples in (479, 480, 481, 719):
        (tmp_path / f"{samples}.csv").write_text(
            "code\n" + "".join(f"{n % 70 * 9}\n" for n in range(samples))
        )
    cli("vectors", "make", "fhr_meter", *sorted(tmp_path.glob("*.csv")), "--out", tmp_path / "v.json")
    result = cli("validate", FIRMWARE_HEX, "--vectors", tmp_path / "v.json", "--json").json
    assert [case["words_out"] for case in result["cases"]] == [1, 2, 2, 2]


def test_the_second_meter_behaves_but_is_not_exact(cli, failing, second_meter):
    result = cli("validate", *second_meter, "--level", "behaviour", "--json").json
    assert (result["passed"], result["unchecked"]) == (True, ["quality", "too_fast"])
    assert result["left_out"] == ["decision-limits"]
    [case] = failing(*second_meter, "--fail-fast")
    source = second_meter[2].with_name("meter.c").read_text().splitlines()
    assert "bpm = estimate()" in source[int(re.search(r"meter.c:(\d+)", case["evidence"]["pc"])[1]) - 1]
    assert case["evidence"]["written"].startswith("to the variable bpm at ")


def test_a_wrong_rate_is_traced_to_its_time_and_source_and_can_be_repeated(cli, failing, changed_firmware):
    image = changed_firmware("picker.c", "- 32 + fraction", "+ 96 + fraction")
    [case] = failing(image, "--level", "behaviour", "--fail-fast")
    found = case["divergence"]
    assert (found["index"], found["field"], found["t_s"], found["input_words"]) == (1, "rate_x4", 2.4, 480)
    assert found["expected"] - found["actual"] in (12, 13, 14)  # two lags in 86
    assert len(found["inputs_before"]["code"]) == 16
    assert "(display.c:" in case["evidence"]["pc"]
    assert re.search(r"(?s)display_reading.*work.*main", case["evidence"]["called_from"])
    assert failing(*shlex.split(case["repeat"])[2:]) == [case]


def test_an_answer_on_the_uart_is_traced_too(failing, changed_firmware, board):
    image = changed_firmware("main.c", "estimate.quality) >> 1", "estimate.quality) >> 2")
    only_uart = board(r"quality = .*", r"quality = { uart = 'Q(\d+)' }")
    [case] = failing(image, *only_uart, "--fail-fast")
    assert case["divergence"]["field"] == "quality"
    assert "report_reading" in case["evidence"]["called_from"]


@pytest.mark.parametrize(
    ("file", "old", "new", "complaint"),
    [
        ("main.c", "    average();", "    average();\n    for (EA = 0; !EA;);", "took 2"),
        ("main.c", "    average();", '    __asm__("ljmp 0x1F00");', "left its image"),
        ("main.c", "PMR |= PMR_DME0;", "", "sram_off"),
        ("main.c", "#<(CYCLES_STOPPED - 7500)", "#<(CYCLES_STOPPED - 7650)", "samples a second, not 200"),
        (
            "correlator.asm",
            "        inc     r1\n        .endm",
            "inc r1\nnop\nnop\n.endm",
            "the deadline is 4,950",
        ),
        ("correlator.asm", "setb    ROUND_PIN", "nop", "P1.0 never pulsed"),
        ("correlator.asm", "clr     ROUND_PIN", "nop", "the deadline is 4,950"),
        ("uart.c", "CKCON |= CKCON_T1M;", "", "set to 801 baud"),
        ("display.c", "    wait(25);", "    wait(3);", "The LCD saw"),
        ("display.c", "uart_send(quality_text[1])", "uart_send('0')", "by uart and"),
    ],
)
def test_firmware_that_misbehaves_fails(failing, changed_firmware, file, old, new, complaint):
    [case] = failing(changed_firmware(file, old, new), "--case", "steady-140")
    assert complaint in " ".join(case["failures"])


def test_a_diagnostic_can_be_allowed(cli, failing, changed_firmware, board):
    image = changed_firmware(
        "main.c", "    display_start();", '    __asm__(".db 0xA5");\n    display_start();'
    )
    [case] = failing(image, "--case", "silence")
    assert re.match(r"reserved_opcode at .* main.* \(main.c:\d+\)", case["failures"][0])
    allowing = board("version = 1", 'allow = ["reserved_opcode"]')
    assert cli("validate", image, *allowing, "--case", "silence").status == 0


def test_a_field_of_a_struct_can_be_the_answer(cli, built_firmware, board):
    symbols = "[answer]\nbpm = { symbol = 'reading', bytes = 2, scale = 0.25 }\n"
    symbols += "quality = { symbol = 'reading', bytes = 1, offset = 2 }"
    assert cli("validate", built_firmware, *board(r"(?s)\[answer.*", symbols), "--case", "square").status == 0


def test_an_input_in_time_serves_at_the_behaviour_level(cli, board):
    options = *board("channel = 0", 'feed = "time"'), "--level", "behaviour", "--case", "step-140-to-90"
    assert cli("validate", FIRMWARE_HEX, *options).status == 0


@pytest.mark.parametrize(
    ("pattern", "new", "words"),
    [
        ("ds87c550", "z80", "use one of ds87c550"),
        ("version = 1", "version = 3", "newer doppler-hil"),
        ("version = 1", 'allow = ["everything"]', "reserved_opcode"),
        ("channel = 0", "chanel = 0", "adc.chanel is unknown"),
        ("channel = 0", "channel = 9", "from 0 to 7"),
        ('"P1.2"', '"P9.2"', "P9.2"),
        ("bpm = .*", "", "answer.bpm is missing"),
        ("bpm = .*", "bpm = { uart = '(' }", "not a regular expression"),
        ("bpm = .*", "bpm = { symbol = 'rate' }", "no symbol 'rate'"),
        ("bpm = .*", "bpm = { uart = 'a', lcd = 'b' }", "exactly one of"),
        (r"(?s)\[lcd.*?\n\n", "", "add an [lcd] table"),
    ],
)
def test_a_bad_board_file_is_refused(cli, board, pattern, new, words):
    cli("validate", FIRMWARE_HEX, *board(pattern, new)).assert_refused(words)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--vectors fhr_picker", "add the test mode"),
        ("--set rounds_per_curve=60", "every 1.2 s"),
        ("--baud 9600", "no use for --baud"),
        ("other.hex", "give one target"),
        ("--jobs 0", "from 1 to"),
        ("--latency 1", "add --level behaviour"),
        ("--level behaviour --tolerance rate_x4=any", "nothing would be checked"),
    ],
)
def test_bad_options_are_refused(cli, options, words):
    cli("validate", FIRMWARE_HEX, *options.split()).assert_refused(words)


def test_firmware_that_never_samples_fails_even_in_silence(failing, board, tmp_path):
    (tmp_path / "dead.hex").write_text(":0200000080FE80\n:00000001FF\n")  # sjmp $
    [case] = failing(tmp_path / "dead.hex", *board("channel = 0", 'feed = "time"'), "--case", "silence")
    assert "took no sample" in case["failures"][0]


def test_a_pattern_that_no_line_matches_is_pointed_out(failing, board):
    [case] = failing(FIRMWARE_HEX, *board("bpm = .*", r"bpm = { uart = 'HR=(\d+)' }"), "--case", "square")
    assert case["evidence"]["pattern"] == r"no line on UART 0 had matched HR=(\d+)"
