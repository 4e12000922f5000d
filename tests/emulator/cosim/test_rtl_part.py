"""The part `rtl`, under firmware that keeps its rules and firmware that breaks them."""

import gzip
import json
import shutil
import subprocess
from pathlib import Path

import pytest
from vcd.reader import TokenKind, tokenize

from emulator.boards import Board
from emulator.debugger import Debugger
from emulator.mcs51 import DS87C550, I8052, record_vcd
from emulator.parts import make_part
from rtl.bus import simulation
from tests.emulator.mcs51.rig import edges, finish, warnings
from tests.emulator.parts.rig import KEEP, kept, on_board, pause, ran

HERE = Path(__file__).parent
MULTIPLIER = f"{HERE / 'multiplier.py'}:CORE"
# The manual's rule gives these offsets for the multiplier's fields, and these bits.
STATUS, COMMAND, A, B, LOUD, PRODUCT, AGE = 0, 1, 2, 4, 12, 13, 21
SEND, NEXT, RESET = 1, 2, 0x80
CLOCKS_TO_ANSWER = 2 + 1 + 50 + 1  # the synchroniser, taking the word, the core, and the output register


def multiplier(**keys):
    return make_part("rtl", "mul", **({"core": MULTIPLIER, "address": 0x8000} | keys))


def put(offset, value, size=1):
    data = value.to_bytes(size, "little", signed=value < 0)
    return "".join(f"mov dptr,#{0x8000 + offset + n}; mov a,#{b}; movx @dptr,a;" for n, b in enumerate(data))


def get(offset, size=1):
    return "".join(f"mov dptr,#{0x8000 + offset + n}; movx a,@dptr; {KEEP};" for n in range(size))


def wait_for(bit):
    return f"mov dptr,#0x8000; movx a,@dptr; jnb acc.{bit},.-1;"


def send(a, b):
    return put(A, a, 2) + put(B, b, 8) + put(COMMAND, SEND)


START, READY, VALID = "mov r0,#0x40;", wait_for(0), wait_for(1)
FETCH = VALID + get(PRODUCT, 8) + put(COMMAND, NEXT)


def numbers(mcu, size=8):
    data = bytes(kept(mcu))
    return [int.from_bytes(data[n : n + size], "little", signed=True) for n in range(0, len(data), size)]


def doubts(mcu):
    return [kind for kind, _ in mcu.link.circuit.parts["mul"].doubts()]


@pytest.mark.parametrize(
    ("chip", "clock_hz"), [(I8052, None), (I8052, 20e3), (DS87C550, 1e6), (DS87C550, 200e6)]
)
def test_words_cross_whichever_clock_is_the_faster(chip, clock_hz):
    pairs = [(-2047, 2**33 - 1), (2047, 2**33 - 1), (-1, 1), (5, 0)]
    source = START + READY + send(*pairs[0]) + "".join(READY + send(*pair) + FETCH for pair in pairs[1:])
    mcu = ran(source + FETCH, multiplier(clock_hz=clock_hz), chip=chip)
    assert numbers(mcu) == [a * b for a, b in pairs]
    assert warnings(mcu) + doubts(mcu) == []


@pytest.mark.parametrize("clock_hz", [100e3, 7_372_800, 48e6])
def test_the_core_takes_its_clocks_and_the_pin_rises_on_time(clock_hz):
    source = START + f"{pause(3000)};" + send(3, 4) + "jnb P1.0,.;" + get(AGE, 4)
    mcu = on_board(source, multiplier(clock_hz=clock_hz, valid="P1.0"))
    wr, valid = edges(mcu, "P3.6"), edges(mcu, "P1.0")
    finish(mcu)
    edges_before_send = int(wr[-1][0] * clock_hz / 12e6)
    assert numbers(mcu, 4) == [edges_before_send + 2]
    due = (edges_before_send + CLOCKS_TO_ANSWER) * 12e6 / clock_hz
    assert valid[-1][1] == 1
    assert 0 <= valid[-1][0] - due <= 24  # the chip hears of it as its JNB ends
    assert warnings(mcu) == []


def test_an_early_read_gives_the_word_before_and_a_warning():
    """With a fast core the careless firmware is right, and with a slow one it is not."""
    source = START + send(6, 7) + FETCH + send(2, 5) + "nop; nop;" + get(PRODUCT, 1) + get(PRODUCT + 1, 7)
    fast, slow = (ran(source, multiplier(clock_hz=hz)) for hz in (12e6, 100e3))
    assert (numbers(fast), warnings(fast)) == ([42, 10], [])
    assert (numbers(slow), set(warnings(slow))) == ([42, 42], {"rtl_early_read"})


def test_a_read_that_is_in_time_only_by_the_clocks_phase_is_told():
    """The core needs 53 to 54 us. From WR to RD is 3.5 us, and 1 us more for each NOP."""

    def result(nops, **pins):
        mcu = ran(START + send(6, 7) + "nop;" * nops + get(PRODUCT), multiplier(clock_hz=1e6, **pins))
        return kept(mcu), warnings(mcu)

    assert result(49) == ([0], ["rtl_early_read"])
    assert result(50) == result(50, valid="P1.0") == ([42], ["rtl_no_margin"])
    assert result(51) == ([42], [])


def test_firmware_that_waits_on_a_slow_cores_pin_has_its_margin():
    mcu = ran(START + send(6, 7) + "jnb P1.0,.;" + get(PRODUCT), multiplier(clock_hz=10e3, valid="P1.0"))
    assert (kept(mcu), warnings(mcu)) == ([42], [])


def test_a_write_while_the_core_is_not_ready_is_lost():
    """The core takes the first word and the registers hold the second, so there is no room for the third."""
    source = START + send(1, 1) + READY + send(2, 1) + send(3, 1) + FETCH + FETCH + f"{pause(3000)};"
    mcu = ran(source + get(STATUS), multiplier(clock_hz=100e3))
    assert numbers(mcu) == [1, 2, 0b01]
    assert set(warnings(mcu)) == {"rtl_not_ready"}


@pytest.mark.parametrize("clock_hz", [10e3, 12e6])
def test_reset_drops_both_words_and_restarts_the_core(clock_hz):
    filled = send(1, 1) + VALID + READY + send(2, 1) + READY + send(3, 1)
    after = READY + get(STATUS) + send(4, 1) + VALID + get(PRODUCT) + get(AGE + 1)
    source = START + f"{pause(30000)};" + filled + put(COMMAND, RESET) + after
    mcu = ran(source, multiplier(clock_hz=clock_hz))
    status, product, age_over_256 = kept(mcu)
    assert (status, product, warnings(mcu)) == (0b01, 4, [])
    assert age_over_256 == {10e3: 0, 12e6: 3}[clock_hz]  # 11 writes of 60 clocks, and two reads


@pytest.mark.parametrize(
    ("source", "kind", "result"),
    [
        (put(COMMAND, NEXT) + send(2, 3) + FETCH, "rtl_early_read", 6),
        (send(0x1002, 3) + FETCH, "rtl_range", 6),
        (send(2048 + 1, 1) + FETCH, "rtl_range", -2047),
        (put(PRODUCT, 9) + send(2, 3) + FETCH, "rtl_address", 6),
        (send(2, 3) + get(A), "rtl_address", 0),
        (get(31), "rtl_address", 0),
        (put(COMMAND, RESET | SEND) + f"{pause(100)};" + get(STATUS), "rtl_command", 0b01),
    ],
)
def test_other_slips_get_the_hardwares_answer_and_a_warning(source, kind, result):
    mcu = ran(START + source, multiplier())
    assert (warnings(mcu), numbers(mcu)) == ([kind], [result])


@pytest.mark.parametrize(
    ("clock_hz", "edge", "expected"), [(12e6, 1, ["rtl_edge"]), (1e6, 1, []), (12e6, 0, [])]
)
def test_a_gap_that_a_real_chip_may_miss_is_told(clock_hz, edge, expected):
    two_words = send(1, 1) + READY + send(2, 1) + f"{pause(200)};"
    source = f"mov TCON,#{edge}; mov IE,#1;" + two_words + put(COMMAND, NEXT) + pause(20)
    assert warnings(ran(source, multiplier(clock_hz=clock_hz, valid="!P3.2"))) == expected


def test_an_assertion_is_a_doubt_and_a_print_shows_once_beside_the_results(capfd):
    part = multiplier(clock_hz=1e6, valid="P1.0")  # the look ahead for this pin takes each clock twice
    mcu = ran(START + put(LOUD, 1) + send(77, 1) + FETCH, part)
    assert doubts(mcu) == []
    assert capfd.readouterr() == ("", "took 77\n")
    assert doubts(ran(send(-2048, 1) + VALID, multiplier())) == ["rtl_assertion"]


def test_a_core_that_gets_no_word_is_a_doubt():
    assert doubts(ran(pause(90_000), multiplier(clock_hz=1e3))) == []
    assert doubts(ran(pause(110_000), multiplier(clock_hz=1e3))) == ["rtl_unused"]
    assert doubts(ran(send(1, 1) + pause(110_000), multiplier(clock_hz=1e3))) == []


def test_a_power_cut_starts_the_core_afresh():
    mcu = ran(START + get(STATUS) + send(1, 1) + VALID + get(AGE, 2), multiplier(valid="P1.0"))
    first = kept(mcu)
    mcu.link.circuit.switch_on()
    mcu.step()
    assert mcu.pin("P1.0") == 0
    assert kept(finish(mcu)) == first


# Waveforms


def read_vcd(path):
    """Each signal's changes, as (ns, value), by SCOPE.NAME."""
    names, changes, scopes, time_ns = {}, {}, [], 0
    with path.open("rb") as file:
        for kind, _, data in tokenize(file):
            if kind is TokenKind.SCOPE:
                scopes.append(data.ident)
            elif kind is TokenKind.UPSCOPE:
                scopes.pop()
            elif kind is TokenKind.VAR:
                names[data.id_code] = f"{scopes[-1]}.{data.reference}"
            elif kind is TokenKind.CHANGE_TIME:
                assert data >= time_ns
                time_ns = data
            elif kind in (TokenKind.CHANGE_SCALAR, TokenKind.CHANGE_VECTOR):
                changes.setdefault(names[data.id_code], []).append((time_ns, int(data.value)))
    return changes


TWO_WORDS = START + send(-3, 2**32 + 1) + FETCH + send(5, 7) + FETCH


def test_the_chip_and_the_core_share_one_time_axis(tmp_path):
    mcu = on_board(TWO_WORDS, multiplier(clock_hz=400e3, valid="P1.0"))
    with record_vcd(mcu, tmp_path / "both.vcd"):
        finish(mcu)
    waves = read_vcd(tmp_path / "both.vcd")
    assert waves["mul.wr_n"] == waves["P3.P3_6"]
    assert waves["mul.rd_n"] == waves["P3.P3_7"]
    assert waves["mul.clk"][1:] == [(1250 * n, 1 - n % 2) for n in range(2, len(waves["mul.clk"]) + 1)]
    assert [value for _, value in waves["mul.multiplier0_wide"]] == [0, 2**32 + 1, (2**32 + 1 << 40) + 7]
    sent_ns, valid_ns = waves["mul.send_asked"][1][0], waves["mul.valid"][1][0]
    assert (sent_ns, 1) in waves["P3.P3_6"]
    assert valid_ns == (sent_ns // 2500 + CLOCKS_TO_ANSWER) * 2500


def test_a_waveform_does_not_depend_on_how_the_run_is_split(tmp_path):
    def waves(step):
        mcu = on_board(TWO_WORDS, multiplier(clock_hz=1.7e6, ready="P1.1"))
        with record_vcd(mcu, tmp_path / "both.vcd"):
            for clock in range(step, 7201, step):
                mcu.run(clock)
        return read_vcd(tmp_path / "both.vcd")

    assert waves(7200) == waves(18)


def test_an_endless_waveform_is_refused_and_leaves_no_file(monkeypatch, tmp_path):
    monkeypatch.setattr(simulation, "MAX_CHANGES", 1000)
    mcu = on_board("sjmp .", multiplier())
    with pytest.raises(ValueError, match=r"The part mul: a waveform may hold 1,000 changes.*--save"):  # noqa: SIM117
        with record_vcd(mcu, tmp_path / "both.vcd"):
            mcu.run(12_000)
    assert list(tmp_path.iterdir()) == []


# Board files, the header and snapshots

BOARD = """version = 2
chip = "8052"
clock_hz = 12e6
[[part]]
kind = "rtl"
name = "mul"
core = "multiplier.py:CORE"
address = 0x8000
clock_hz = 333e3
valid = "!P3.2"
"""
FIRMWARE = """#include <8052.h>
#include "cores.h"
__idata __at(0x80) volatile int64_t last;
__data __at(0x70) volatile uint8_t sum;
void answer(void) __interrupt(IE0_VECTOR)
{
    last = MUL_OUT_PRODUCT;
    sum += (uint8_t)MUL_OUT_AGE;
    MUL_COMMAND = MUL_NEXT;
}
void main(void)
{
    EX0 = EA = 1;
    for (int16_t a = -1; a >= -20; a--) {
        while (!(MUL_STATUS & MUL_READY))
            ;
        MUL_IN_A = a;
        MUL_IN_B = a * 20000L; /* SDCC 4.2 crashes on this, if the register is a constant pointer */
        MUL_IN_B = 5000000000ULL;
        MUL_COMMAND = MUL_SEND;
    }
    for (;;)
        PCON |= IDL;
}
"""


@pytest.fixture(scope="module")
def project(tool, tmp_path_factory):
    """A user's folder, with firmware that is compiled against the header."""
    from emulator.cli import main

    folder = tmp_path_factory.mktemp("project")
    shutil.copy(HERE / "multiplier.py", folder)
    (folder / "board.toml").write_text(BOARD)
    (folder / "main.c").write_text(FIRMWARE)
    assert main(["mcu", "registers", str(folder / "board.toml"), "--header", str(folder / "cores.h")]) == 0
    subprocess.run([tool("sdcc"), "--Werror", "main.c"], cwd=folder, check=True)
    return folder


def all_of(board):
    mcu = board.mcu
    return mcu.clocks, mcu.pc, bytes(mcu.iram), board.state(), board.parts["mul"]._core.values()


def test_c_reaches_signed_and_wide_fields_through_the_header(cli, project):
    run = "mcu", "run", project / "main.ihx", "--board", project / "board.toml", "--seconds", 0.01
    result = cli(*run, "--json").json
    assert int.from_bytes(bytes.fromhex(result["iram"])[0x80:0x88], "little", signed=True) == -20 * 5 * 10**9
    state = result["parts"]["mul"]
    assert (state["sent"], state["taken"], state["clocks"], state["out_product"]) == (20, 20, 3330, -(10**11))
    assert result["warnings"] == []


def test_a_snapshot_from_any_moment_resumes_exactly(project, tmp_path):
    straight, stopped = (Board(project / "main.ihx", project / "board.toml") for _ in range(2))
    straight.mcu.run(72_000)
    for clock in range(9_000, 40_000, 4_321):
        stopped.mcu.run(clock)
        stopped.save(tmp_path / "half.mcu")
        stopped = Board(tmp_path / "half.mcu", project / "board.toml")
    assert 0 < stopped.state()["mul"]["taken"] < stopped.state()["mul"]["sent"]
    stopped.mcu.run(72_000)
    assert all_of(stopped) == all_of(straight)
    assert stopped.diagnostics == []


def test_the_debugger_takes_a_core_back_with_its_chip(project):
    straight, board = (Board(project / "main.ihx", project / "board.toml") for _ in range(2))
    debugger = Debugger(board)
    debugger.resume(0.002)
    debugger.resume(0.004)
    for clock in range(9_000, 70_000, 12_321):
        debugger.history.seek(clock)
        straight.mcu.run(clock)
        assert all_of(board) == all_of(straight)
    assert debugger.history.obstacle is None


def test_a_snapshot_of_the_first_version_resumes(cli, project):
    options = "--board", project / "board.toml", "--seconds", 0.01, "--json"
    result = cli("mcu", "run", HERE / "snapshot_v1.mcu", *options).json
    assert (result["parts"]["mul"]["taken"], result["parts"]["mul"]["out_product"]) == (20, -(10**11))
    assert {each["kind"] for each in result["warnings"]} <= {"rtl_changed"}  # as a new MyHDL may make it


def edited(project, tmp_path, edit):
    board = Board(project / "main.ihx", project / "board.toml")
    board.mcu.run(20_000)
    board.save(path := tmp_path / "edited.mcu")
    body = json.loads(gzip.decompress(path.read_bytes()))
    edit(body["board"]["parts"][0]["keys"], body["board"]["circuit"]["parts"]["mul"]["state"]["_core"])
    path.write_bytes(gzip.compress(json.dumps(body).encode()))
    return path


@pytest.mark.parametrize("name", ["{folder}/trap.py:CORE", "trap:CORE"])
def test_opening_a_snapshot_runs_no_core_that_it_names(name, cli, project, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "trap.py").write_text("open('ran', 'w').close()")
    path = edited(project, tmp_path, lambda keys, _: keys.update(core=name.format(folder=tmp_path)))
    cli("mcu", "run", path).assert_refused("runs no code", "--board")
    cli("mcu", "run", path, "--board", project / "board.toml").assert_refused("another board")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda core: core["signals"].pop("multiplier0_left"), "has other signals"),
        (lambda core: core["signals"].update(multiplier0_left=64), "has other signals"),
        (lambda core: core["signals"].update(multiplier0_left="1"), "damaged"),
        (lambda core: core.update(version=2), "upgrade"),
    ],
)
def test_a_state_that_does_not_fit_the_core_is_refused(edit, words, cli, project, tmp_path):
    path = edited(project, tmp_path, lambda _, core: edit(core))
    cli("mcu", "run", path, "--board", project / "board.toml").assert_refused(words)


def test_a_snapshot_of_other_logic_resumes_with_a_doubt(cli, project, tmp_path):
    path = edited(project, tmp_path, lambda _, core: core.update(logic="0"))
    result = cli("mcu", "run", path, "--board", project / "board.toml", "--seconds", 0.01, "--json").json
    assert [each["kind"] for each in result["warnings"]] == ["rtl_changed"]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("0x8000", "0x8004", "a multiple of 32; use 0x8000"),
        ("0x8000", '"0x8000-0x8007"', "take 32 addresses"),
        ("multiplier.py:CORE", "fhr_corelator", "There is no core called"),
        ("multiplier.py:CORE", "multiplier.py:BLOCK", "not a core"),
        ('"multiplier.py:CORE"', "3", "text in quotes"),
        ("333e3", "1e9", "clock_hz is"),
        ("333e3", "1\nparameters = { n = 1 }", "has no parameter 'n'"),
        ("333e3", '1\ndata = "P1"', "always on the external bus"),
        ('"mul"', '"2mul"', "cannot start a name in C"),
    ],
)
def test_a_wrong_board_file_gets_one_message(old, new, words, cli, project, tmp_path):
    (project / "wrong.toml").write_text(BOARD.replace(old, new))
    cli("mcu", "registers", project / "wrong.toml", "--header", tmp_path / "cores.h").assert_refused(words)
    assert list(tmp_path.iterdir()) == []


def test_a_missing_compiler_gets_one_message(cli, project, monkeypatch):
    monkeypatch.setenv("PATH", str(project))
    monkeypatch.setattr(simulation, "_libraries", {})
    outcome = cli("mcu", "run", project / "main.ihx", "--board", project / "board.toml")
    outcome.assert_refused("multiplier beside firmware needs g++", "apt install g++", status=3)


def test_the_exported_verilog_works_on_a_bus_with_real_delays(cli, tool, project, tmp_path):
    """Icarus has unknown values, which show a register that the reset misses."""
    written = cli("mcu", "registers", project / "board.toml", "--verilog", tmp_path, "--json").json
    assert written["files"][1] == str(tmp_path / "mul_bus.vlt")
    # Lint has nothing to say. This block has no cases, so its conversion cannot be run.
    assert [each["kind"] for each in written["warnings"]] == ["check_not_run"]
    subprocess.run([tool("iverilog"), "-g2005", HERE / "bus_bench.v", "mul_bus.v"], cwd=tmp_path, check=True)
    for half_period_ns in (41, 311, 5003):
        command = [tool("vvp"), "a.out", f"+half_period={half_period_ns}"]
        said = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
        assert said.split()[:6] == [str(a * 5_000_000_000) for a in range(-3, 3)]
