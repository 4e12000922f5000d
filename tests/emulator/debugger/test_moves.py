"""Breakpoints and steps, forwards and backwards. What is expected is from the source, or a straight run."""

import random
import time

import numpy as np
import pytest

from emulator.boards import Board
from emulator.debugger import CannotGoBack, Debugger, Reason, history, launch
from emulator.mcs51 import I8052
from emulator.parts import Input, Output, Part
from firmware_model.errors import InputError
from tests.emulator.debugger.programs import built, configuration, line_of

LAP = ["top", "sum", "bit", "other bit", "library", "pointer", "deep", "speak", "test"]


@pytest.fixture
def said():
    return []


@pytest.fixture
def debugger(tool, said):
    tool("sdcc")
    return launch(configuration(), lambda voice, text: said.append((voice, text)))


def heard(said, wanted="uart0"):
    return "".join(text for voice, text in said if voice == wanted)


def run_to(debugger, comment, name="walk.c", **when):
    added = debugger.break_at_line(built(name), line_of(comment, name), **when)
    stop = debugger.resume(1)
    assert stop.breakpoints == (added,)
    debugger.remove([added])
    return stop


def value(debugger, expression):
    return debugger.evaluate(expression).number


def is_at(stop, comment, name="walk.c"):
    return stop.line.line == line_of(comment, name)


def with_parts(*parts, **options):
    image = configuration()["program"]
    return Debugger(Board(image, chip=I8052, parts=parts, external_ram_bytes=0x10000), **options)


def state_of(mcu):
    memories = (mcu.iram, mcu.sfr, mcu.xram, mcu.executions)
    return mcu.clocks, mcu.pc, mcu.instructions, *map(bytes, memories), list(mcu.diagnostics)


# Steps


def test_steps_over_go_line_by_line_through_calls_and_interrupts_and_steps_back_retrace_them(debugger):
    run_to(debugger, "top")
    visited, ticks = [state_of(debugger.mcu)], value(debugger, "ticks")
    for comment in (LAP * 3)[1:]:
        assert is_at(debugger.step_over(), comment)
        visited.append(state_of(debugger.mcu))
    assert value(debugger, "ticks") != ticks
    for expected in reversed(visited[:-1]):
        assert debugger.step_back().reason is Reason.STEP
        assert state_of(debugger.mcu) == expected


def test_a_step_in_follows_a_call_or_a_pointer_and_passes_code_that_has_no_source(debugger):
    run_to(debugger, "sum")
    assert is_at(debugger.step_in(), "in twice")
    assert value(debugger, "n") == 1
    run_to(debugger, "library")
    assert is_at(debugger.step_in(), "pointer")
    assert is_at(debugger.step_in(), "in twice")
    assert value(debugger, "n") == 3
    assert is_at(debugger.step_out(), "pointer")


def test_steps_keep_to_their_own_call_of_a_recursive_function(debugger):
    run_to(debugger, "recursion", hits="2")
    frames = len(debugger.stack())
    assert is_at(debugger.step_over(), "after the recursion")
    assert len(debugger.stack()) == frames
    assert is_at(debugger.step_back(), "recursion")
    assert len(debugger.stack()) == frames
    assert is_at(debugger.step_out(), "after the recursion")
    assert len(debugger.stack()) == frames - 1


def test_a_step_over_passes_a_tail_call_and_a_loop_on_one_line(debugger):
    run_to(debugger, "wait")
    stop = debugger.step_over()
    assert is_at(stop, "after the wait")
    assert 9 * 32 <= stop.cycles <= 11 * 32  # a frame of ten bits, each of 32 overflows of timer 1
    assert stop.seconds == pytest.approx(stop.cycles * 12 / 11_059_200)
    run_to(debugger, "tail call")
    assert is_at(debugger.step_over(), "test")


def test_a_step_back_from_a_functions_start_comes_to_its_call(debugger):
    run_to(debugger, "first of say")
    assert is_at(debugger.step_back(), "speak")
    assert is_at(debugger.step_back(), "deep")


def test_a_breakpoint_ends_a_step_over_and_a_step_out_leaves_a_handler(debugger):
    run_to(debugger, "library")
    added = debugger.break_at_function("tick")
    assert debugger.step_over().breakpoints == (added,)
    assert debugger.stack()[0].interrupt
    debugger.remove([added])
    debugger.step_out()
    assert not any(frame.interrupt for frame in debugger.stack())
    run_to(debugger, "top")
    with pytest.raises(InputError, match="No caller of main"):
        debugger.step_out()


def test_steps_by_instruction_follow_the_trace_of_a_straight_run_both_ways(debugger):
    straight, rows = Board(configuration()["program"], chip=I8052, external_ram_bytes=0x10000).mcu, []
    run_to(debugger, "top", hits="2")
    straight.run(debugger.mcu.clocks)
    straight.trace(lambda batch: rows.extend(batch[:, :2].tolist()))
    straight.step(70)
    assert 0x000B in [pc for _, pc in rows]
    for row in rows[1:]:
        debugger.step_in(by_instruction=True)
        while [debugger.mcu.clocks, debugger.mcu.pc] != row:  # the moment before an interrupt is a stop too
            assert debugger.step_in(by_instruction=True).pc == 0x000B
    for row in reversed(rows[:-1]):
        debugger.step_back(by_instruction=True)
        assert [debugger.mcu.clocks, debugger.mcu.pc] == row


def test_assembly_is_stepped_by_line_even_over_a_call_that_data_follows(tool):
    debugger, name = launch(configuration("inline.asm", stopOnEntry=True)), "inline.asm"
    assert is_at(debugger.start(), "first", name)
    assert is_at(debugger.step_over(), "loop", name)
    assert debugger.step_over().cycles == 2 * 200
    assert is_at(debugger.step_over(), "with data", name)
    assert is_at(debugger.step_over(), "address taken", name)  # the call is over once its address is popped
    run_to(debugger, "end", name)
    assert debugger.mcu.iram[0x30:0x32].tolist() == [0x2A, 1]
    stop = debugger.reverse_continue()
    assert (stop.reason, debugger.mcu.clocks) == (Reason.START, 0)
    assert debugger.step_back().reason is Reason.START


def test_steps_back_pass_a_handler_that_runs_across_another_vector(tool):
    debugger, name = launch(configuration("vectors.asm")), "vectors.asm"
    run_to(debugger, "one", name, hits="20")
    assert debugger.mcu.iram[0x30] > 5
    for comment in ["four", "three", "two", "one"] * 15:
        assert is_at(debugger.step_back(), comment, name)
    assert "the interrupt at 000B" in debugger.back_to_last_write("*(__data char *)10").words


# Breakpoints


@pytest.mark.parametrize(
    ("when", "laps"),
    [
        ({"condition": "lap % 7 == 3"}, [3, 10, 17]),
        ({"hits": "%4"}, [4, 8, 12]),
        ({"hits": ">= 5"}, [5, 6, 7]),
        ({"condition": "odd", "hits": "% 3"}, [5, 11, 17]),
    ],
)
def test_conditions_and_hit_counts_give_the_same_stops_in_both_directions(debugger, when, laps):
    debugger.break_at_line(built("walk.c"), line_of("library"), **when)
    moves = [debugger.resume] * 3 + [debugger.reverse_continue] * 2 + [debugger.resume] * 2
    assert [move() and value(debugger, "lap") for move in moves] == [*laps, laps[1], *laps]


def test_a_hit_counts_even_if_something_else_has_stopped_the_run_there(debugger):
    run_to(debugger, "top")
    debugger.break_on_data("lap")  # this stops at the start of the next line
    counted = debugger.break_at_line(built("walk.c"), line_of("sum"), hits="3")
    for _ in range(2):
        assert is_at(debugger.resume(), "sum")
    debugger.remove(each for each in debugger.breakpoints if each is not counted)
    debugger.resume(1)
    assert value(debugger, "lap") == 3


def test_a_function_that_starts_with_a_loop_is_hit_once_a_call(debugger):
    added = debugger.break_at_function("put", hits="40")
    assert added.addresses == debugger.info.line_breakpoint("walk.c", line_of("wait")).addresses
    debugger.resume()
    assert value(debugger, "lap") == 20


def test_a_condition_that_cannot_be_worked_out_stops_and_says_so(debugger):
    stop = run_to(debugger, "sum", condition="lpa == 3")
    assert "lpa" in stop.words
    assert value(debugger, "lap") == 1


@pytest.mark.parametrize(
    "when", [{"hits": "often"}, {"hits": "%0"}, {"condition": "lap =="}, {"log": "{1 +}"}]
)
def test_a_breakpoint_with_bad_syntax_is_not_set(debugger, when):
    with pytest.raises(InputError):
        debugger.break_at_function("twice", **when)
    assert debugger.breakpoints == []


def test_a_data_breakpoint_shows_a_whole_value_forwards_and_the_writing_line_backwards(debugger):
    run_to(debugger, "top")
    debugger.break_on_data("total")
    stop = debugger.resume()
    assert f"walk.c:{line_of('sum')}" in stop.words
    assert value(debugger, "total") == 0x0100  # and not 0x0000, as it is after its low byte
    debugger.resume()
    assert value(debugger, "total") == 0x0104
    for before in (0x0100, 0x00FE):
        assert is_at(debugger.reverse_continue(), "sum")
        assert value(debugger, "total") == before


def test_a_data_breakpoint_on_a_bit_passes_its_neighbours_and_one_on_reads_passes_writes(debugger):
    run_to(debugger, "top")
    on_bit = debugger.break_on_data("odd")
    for _ in range(2):
        assert f"walk.c:{line_of('bit')})" in debugger.resume().words
    debugger.remove([on_bit])
    debugger.break_on_data("chosen", write=False, read=True)
    assert "chosen is read by" in debugger.resume().words


def test_the_last_write_is_found_far_back_and_may_be_the_users_own(debugger):
    debugger.resume(0.5)
    debugger.assign("path[2].x", "7")
    changed_at = debugger.mcu.clocks
    debugger.resume(0.001)
    assert debugger.back_to_last_write("path[2].x").words == "You set path[2].x here."
    assert debugger.mcu.clocks == changed_at
    assert is_at(debugger.back_to_last_write("chosen"), "first of main")
    assert debugger.breakpoints == []


def test_a_warning_stops_before_its_instruction_in_both_directions(debugger, said):
    debugger.stop_on_warnings(["unwritten_ram"])
    stop = debugger.resume(2)
    assert (stop.reason, stop.warning.kind, stop.pc) == (Reason.WARNING, "unwritten_ram", stop.warning.pc)
    assert is_at(stop, "unwritten")
    assert heard(said).count("\n") == 200  # nothing of what the run had overshot by
    clock = debugger.mcu.clocks
    assert debugger.resume(0.1).reason is Reason.PAUSE
    assert debugger.reverse_continue().warning == stop.warning
    assert debugger.mcu.clocks == clock
    assert debugger.reverse_continue().reason is Reason.START
    assert debugger.resume(2).warning == stop.warning
    assert heard(said, "warning").count("unwritten_ram") == 1


# Replay


def test_any_moment_is_as_in_a_straight_run_with_the_same_input(debugger, said, monkeypatch):
    monkeypatch.setattr(history, "REPLAY_S", 0.0005)
    rng, mcu, inputs = random.Random(4), debugger.mcu, {}
    for turn in range(6):
        debugger.resume(rng.uniform(0.005, 0.05))
        inputs[mcu.clocks] = bytes([65 + turn]), rng.randrange(256)
        debugger.send(inputs[mcu.clocks][0])
        debugger.assign("lap", str(inputs[mcu.clocks][1]))
    mcu.translator.translate_now()  # the replays then run as machine code, and the straight runs do not
    debugger.resume(0.05)
    end, place = mcu.clocks, debugger.info.symbols["lap"].place

    def straight_to(clock):
        chip = Board(configuration()["program"], chip=I8052, external_ram_bytes=0x10000).mcu
        for moment, (data, lap) in inputs.items():
            if moment <= clock:
                chip.run(moment)
                chip.uart0.write(data)
                chip.poke(place, lap)
        chip.run(clock)
        return chip

    on_line = debugger.break_at_line(built("walk.c"), line_of("deep"), condition="lap % 16 == 0")
    moves = [debugger.reverse_continue, debugger.step_back, debugger.step_in, lambda: debugger.resume(0.002)]
    for move in [moves[0]] * 2 + rng.choices(moves, [3, 2, 1, 1], k=14):
        move()
        assert state_of(mcu) == state_of(straight_to(mcu.clocks))
    debugger.remove([on_line])
    debugger.resume((end - mcu.clocks - 0.5) / mcu.clock_hz)
    assert state_of(mcu) == state_of(straight := straight_to(end))
    assert heard(said) == straight.uart0.read().decode()
    assert set("ABCDEF") <= set(heard(said))
    assert mcu.translator.instructions > 0 or not mcu.translator.is_on


def test_a_change_in_the_past_drops_what_came_after_and_log_points_speak_once(debugger, said):
    debugger.break_at_line(built("walk.c"), line_of("speak"), log="lap {lap + 0}")
    run_to(debugger, "top", condition="lap == 3")
    debugger.assign("lap", "10")
    run_to(debugger, "top", condition="lap == 12")
    debugger.reverse_continue()
    run_to(debugger, "top", condition="lap == 2")
    assert (heard(said), heard(said, "log").split()[1::2]) == ("b\nc\nd\nl\nm\n", ["1", "2", "3", "11", "12"])
    debugger.assign("lap", "20")
    run_to(debugger, "top", condition="lap == 23")
    assert (heard(said)[10:], heard(said, "log").split()[11::2]) == ("v\nw\nx\n", ["21", "22", "23"])
    assert "new course" in heard(said, "note")


def test_the_history_keeps_within_its_memory_and_still_reaches_back(tool, monkeypatch):
    monkeypatch.setattr(history, "_RUN_PER_CHECKPOINT", 0)
    monkeypatch.setattr(history, "REPLAY_S", 0)
    debugger, sizes = with_parts(history_bytes=(limit := 3 << 20)), []
    for _ in range(60):
        debugger.resume(0.002)
        sizes.append(debugger.history.size_bytes)
    assert 0.9 * limit < max(sizes) <= limit
    assert is_at(debugger.back_to_last_write("chosen"), "first of main")
    for _ in range(60):  # changes cannot be thinned out, so in the end the oldest go
        debugger.resume(0.002)
        debugger.send(b"x")
    assert debugger.history.size_bytes <= limit
    assert debugger.reverse_continue().reason is Reason.START
    assert debugger.mcu.clocks > 0


def test_a_pause_ends_a_search_backwards_and_a_speed_limits_a_run(debugger):
    debugger.resume(1)
    end, calls = debugger.mcu.clocks, iter(range(1 << 30))
    debugger.while_moving = lambda: next(calls) == 3 and debugger.pause()
    assert debugger.reverse_continue().reason is Reason.PAUSE
    assert 0 < debugger.mcu.clocks <= end
    debugger.speed, started_s = 1, time.monotonic()
    debugger.resume(0.1)
    assert time.monotonic() - started_s > 0.07


class Counter(Part):
    """Counts the edges on TXD, and shows the count on port 1."""

    txd = Input()
    out = Output(8)
    edges = 0

    def __init__(self):
        super().__init__(txd="P3.1", out="P1")

    def connect(self):
        self.watch(self.follow, self.txd)

    def follow(self):
        self.edges += 1
        self.out.drive(self.edges & 0xFF)

    def state(self):
        return {"edges": self.edges}


def test_what_a_part_prints_is_not_printed_again(tool, capsys):
    class Talker(Counter):
        def follow(self):
            super().follow()
            print(self.edges)

    debugger = with_parts(Talker())
    debugger.resume(0.02)
    debugger.reverse_continue()
    debugger.resume(0.03)
    assert capsys.readouterr().out.split() == [
        str(n + 1) for n in range(debugger.board.parts["talker"].edges)
    ]


def test_a_part_with_hidden_state_is_caught_and_the_present_is_kept(tool):
    class Forgetful(Counter):
        all_edges = np.zeros(1, int)

        def follow(self):
            Forgetful.all_edges += 1
            self.edges = int(self.all_edges[0])

    debugger = with_parts(Forgetful())
    debugger.resume(0.02)
    present = state_of(debugger.mcu), debugger.board.state()
    stop = debugger.reverse_continue()
    assert stop.reason is Reason.ERROR
    assert "did not bring the part forgetful to the same state" in stop.words
    assert (state_of(debugger.mcu), debugger.board.state()) == present
    with pytest.raises(CannotGoBack, match="forgetful"):
        debugger.step_back()
    run_to(debugger, "top")


def test_a_part_that_cannot_be_saved_allows_only_moves_forwards(tool, said):
    (part := Counter()).source = iter(range(9))
    debugger = with_parts(part, output=lambda *told: said.append(told))
    assert "no going back on this board. The part counter: its source" in heard(said, "warning")
    run_to(debugger, "sum")
    debugger.assign("total", "1")
    assert is_at(debugger.step_over(), "bit")
    assert value(debugger, "total") == 3
    with pytest.raises(CannotGoBack, match="counter"):
        debugger.reverse_continue()
    debugger.stop_on_warnings()
    assert "has run on since" in debugger.resume(2).words


def test_a_part_that_fails_stops_the_run_just_before_and_the_past_stays_open(tool):
    class Brittle(Counter):
        def follow(self):
            super().follow()
            1 / (self.edges - 100)

    debugger = with_parts(Brittle())
    for _ in range(2):
        stop = debugger.resume(1)
        assert (stop.reason, debugger.board.state()) == (Reason.ERROR, {"brittle": {"edges": 99}})
        assert "ZeroDivisionError" in stop.words
    assert debugger.step_in(by_instruction=True).reason is Reason.ERROR
    assert debugger.step_back().reason is Reason.STEP
