"""A board that is put back and run again must do exactly what a board that ran straight through does."""

import random

import numpy as np
import pytest

from emulator.boards import Board
from emulator.boards.checkpoint import Checkpoint
from emulator.mcs51 import DS87C550, I8052
from emulator.mcs51.checkpoint import ChipCheckpoint
from emulator.parts import Input, Output, Part, analog, make_part
from firmware_model.errors import InputError
from tests.emulator.mcs51.rig import all_that_shows, assemble, restless_chip
from tests.emulator.parts.rig import I2C_PINS, SPI_PINS, i2c, spi


@pytest.mark.parametrize("chip", [I8052, DS87C550], ids=lambda chip: chip.name)
@pytest.mark.parametrize("seed", range(3))
def test_a_chip_with_queued_input_runs_again_as_it_ran_straight(chip, seed):
    straight, mcu, rng = restless_chip(chip, seed), restless_chip(chip, seed), random.Random(seed)
    straight.run(400_000)
    expected, checkpoints = all_that_shows(straight), [None]
    for clock in sorted(rng.sample(range(400_000), 5)):
        mcu.run(clock)
        checkpoints.append(ChipCheckpoint(mcu, checkpoints[-1]))
    for checkpoint in rng.sample(checkpoints[1:], 5):
        checkpoint.restore()
        mcu.run(400_000)
        assert all_that_shows(mcu) == expected
        assert mcu.diagnostics == straight.diagnostics


def board_with(tmp_path, source, parts, chip=I8052):
    image = assemble(chip, source)
    (tmp_path / "a.bin").write_bytes(image.code[: image.end].tobytes())
    return Board(tmp_path / "a.bin", chip=chip, clock_hz=12e6, parts=parts)


def assert_replays(make_board, seconds, seed=0):
    """Returns the board that ran straight."""
    straight, board, rng = make_board(), make_board(), random.Random(seed)
    end = round(seconds * board.mcu.clock_hz)
    straight.mcu.run(end)
    expected = all_that_shows(straight.mcu), straight.state(), straight.diagnostics, straight.busiest_s
    checkpoints = [None]
    for clock in [0, *sorted(rng.sample(range(end), 4))]:
        board.mcu.run(clock)
        checkpoints.append(Checkpoint(board, earlier=checkpoints[-1]))
    board.mcu.run(end + 5000)
    for checkpoint in rng.sample(checkpoints[1:], 5):
        checkpoint.restore()
        board.mcu.run(end)
        assert (all_that_shows(board.mcu), board.state(), board.diagnostics, board.busiest_s) == expected
    return straight


NOISE = {"source": "fetal", "bpm": 140}
AGAIN = "; inc 0x30; ljmp main"
BOARDS = {
    "eeprom": (
        i2c("S", 0xA0, 3, "mov a,0x30; setb c; acall byte", "P", "S", 0xA0, 3, "S", 0xA1, "N", "P") + AGAIN,
        [("24c02", I2C_PINS)],
    ),
    "pcf8591": (i2c("S", 0x91, "R", "R", "N", "P") + AGAIN, [("pcf8591", I2C_PINS | {"ain0": NOISE})]),
    "mcp3208": (spi(0x06, 0, 0) + AGAIN, [("mcp3208", SPI_PINS | {"ch0": {"source": "sine", "hz": 50}})]),
    "lights and pulses": (
        "mov TMOD,#5; setb TR0; main: mov P1,TL0; mov P2,0x30" + AGAIN,
        [
            ("pulses", {"pin": "P3.4", "hz": 3000}),
            ("leds", {"pins": "P1"}),
            ("seven_segment", {"segments": "P2"}),
        ],
    ),
    "keypad": (
        "main: mov P1,#0xFE; mov a,P1; add a,0x31; mov 0x31,a; mov P1,#0xFF" + AGAIN,
        [
            (
                "keypad",
                {
                    "rows": "P1.0",
                    "columns": "P1.4",
                    "keys": ["1"],
                    "presses": [{"key": "1", "at_s": 0.01, "for_s": 0.01}],
                },
            )
        ],
    ),
    "code in RAM": (
        "main: mov dptr,#0x8000; mov a,#0x05; movx @dptr,a; inc dptr; mov a,0x30; orl a,#0x40; anl a,#0x7F;"
        "movx @dptr,a; inc dptr; mov a,#0x22; movx @dptr,a; lcall 0x8000; djnz r7,.; djnz r7,." + AGAIN,
        [("ram", {"address": "0x8000-0x80FF", "psen": True})],
    ),
}


@pytest.mark.parametrize("name", BOARDS)
def test_our_parts_run_again_as_they_ran_straight(name, tmp_path):
    source, parts = BOARDS[name]
    straight = assert_replays(
        lambda: board_with(tmp_path, source, [make_part(kind, **keys) for kind, keys in parts]), 0.03
    )
    assert straight.mcu.peek("iram:0x30") > 1


def test_the_meter_with_its_lcd_runs_again_as_it_ran_straight():
    def meter():
        board = Board()
        board.feed(np.random.default_rng(1).integers(0, 1024, 700))
        return board

    assert assert_replays(meter, 3).lcd.text[0].startswith("FHR")


def test_a_signal_starts_afresh_for_a_time_that_it_no_longer_remembers(tmp_path, monkeypatch):
    monkeypatch.setattr(analog, "_KEPT_SAMPLES", 8)
    source, [(kind, keys)] = BOARDS["pcf8591"]
    straight = assert_replays(lambda: board_with(tmp_path, source, [make_part(kind, **keys)]), 0.3)
    assert straight.state()["pcf8591"]["conversions"] > 100


class Awkward(Part):
    """Keeps its state in all the ways that a snapshot's JSON cannot hold."""

    a = Input()
    y = Output(7)

    class Total:
        __slots__ = ("value",)

    def connect(self):
        self.taps, self.total, count = np.zeros(4), self.Total(), 0
        self.total.value, self.seen = 0, []
        note, chance, noise = self.seen.append, random.Random(1), np.random.default_rng(2)

        def follow():
            nonlocal count
            count += 1
            note(count)
            self.taps[count % 4] += noise.random()
            self.total.value += chance.randrange(9)
            self.late = self.total.value + count + int(self.taps.sum())
            if count % 50 == 0:
                self.timer(lambda: self.y.drive(self.late)).start(1e-4)

        self.watch(follow, self.a)

    def state(self):
        return {"late": getattr(self, "late", None), "seen": sum(self.seen)}


TOGGLING = "main: cpl P1.7; mov a,P1; add a,0x31; rl a; mov 0x31,a" + AGAIN


def test_a_users_part_may_keep_its_state_in_arrays_closures_and_objects(tmp_path):
    straight = assert_replays(
        lambda: board_with(tmp_path, TOGGLING, [Awkward(a="P1.7", y="P1.0-P1.6")]), 0.005
    )
    assert straight.state()["awkward"]["late"] > 1000


@pytest.mark.parametrize(
    "held", [iter([1]), (n for n in [1]), random.SystemRandom(), [{"deep": map(str, "a")}]]
)
def test_a_part_that_holds_what_cannot_be_put_back_is_named(held, tmp_path):
    board = board_with(tmp_path, TOGGLING, [part := Awkward(a="P1.7", y="P1.0-P1.6")])
    part.source = held
    with pytest.raises(InputError, match=r"part awkward: its source holds a value of type \w+, which cannot"):
        Checkpoint(board)
