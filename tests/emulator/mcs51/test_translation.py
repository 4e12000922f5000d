"""Translated code changes how fast a chip runs, and nothing else."""

import subprocess
import sys
import threading
import time

import pytest

from bench._twins import differences, run_twins
from bench._ucsim import on_emulator, on_ucsim, random_program
from emulator.mcs51 import DS87C550, I8051, I8052, Mcu, Stop, load_snapshot, save_snapshot
from emulator.mcs51.core import layout as c
from emulator.mcs51.translation import jobs, writer
from firmware_model.errors import InputError
from firmware_model.native import store
from tests.emulator.mcs51.rig import assemble

COUNTING = """mov r0,#0x30; mov 0x30,#0; mov 0x31,#0
loop: inc @r0; nop; nop; nop; mov a,@r0; add a,0x31; mov 0x31,a; sjmp loop"""
LOOP, ADD = 8, 13


@pytest.fixture(autouse=True)
def own_translations(tmp_path, monkeypatch):
    """An empty cache of translations, beside the usual kernel."""
    folder = tmp_path / "translations"
    folder.mkdir()
    monkeypatch.setattr(jobs, "cache_folder", lambda kind: folder)
    monkeypatch.setattr(jobs, "cache_root", lambda: tmp_path)
    monkeypatch.delenv("DOPPLER_HIL_TRANSLATE", raising=False)
    jobs.wait_for_worker()
    return folder


def translated(chip, source, prepare=lambda mcu: None, cycles=3000):
    """A chip that has run `source` for a while, and has had all of that translated."""
    mcu = Mcu(chip, assemble(chip, source))
    prepare(mcu)
    mcu.run(until_cycle=cycles)
    mcu.translator.translate_now()
    mcu.run(until_cycle=2 * cycles)
    assert mcu.translator.instructions > 0
    return mcu


def as_in_a_new_process(source=COUNTING, cycles=100_000):
    jobs._firmware.cache_clear()
    mcu = Mcu(I8052, assemble(I8052, source))
    mcu.run(until_cycle=cycles)
    return mcu


@pytest.mark.parametrize("seed", [0, 2, 3, 4, 7, 25])
def test_random_programs_with_interrupts_agree_in_all_state(seed):
    agreement = run_twins(seed, 200_000)
    assert agreement.differences == []
    assert agreement.interrupts_seen
    assert agreement.translated > 5000


def test_that_comparison_catches_a_translation_that_skips_a_check(monkeypatch):
    monkeypatch.setattr(writer._Writer, "_marks", lambda *_: 0)
    assert run_twins(0, 200_000).differences


def test_translated_code_leaves_what_ucsim_leaves():
    code = random_program(1, 0x600)
    assert on_emulator(code, 60, 1000, translated=True)[:2] == on_ucsim(code, 60, 1000)


def test_a_sum_and_its_counts_are_those_of_the_closed_form(chip):
    mcu = translated(chip, COUNTING)
    assert mcu.run(until_pc=LOOP) == Stop.PC
    laps = mcu.executions[LOOP]
    assert mcu.iram[0x31] == laps * (laps + 1) // 2 % 256
    assert (mcu.instructions, mcu.cycles) == (3 + 8 * laps, mcu.cycles_by_address.sum())


def test_a_breakpoint_inside_a_block_stops_at_each_lap_and_can_be_taken_away():
    mcu = translated(I8052, COUNTING)
    mcu.breakpoints.add(ADD)
    times = []
    for _ in range(40):
        assert (mcu.run(until_cycle=10**6), mcu.pc) == (Stop.BREAKPOINT, ADD)
        times.append(mcu.cycles)
    assert times == list(range(times[0], times[0] + 40 * 9, 9))
    mcu.breakpoints.clear()
    before = mcu.translator.instructions
    mcu.run(until_cycle=mcu.cycles + 9000)
    assert mcu.translator.instructions - before > 7000


@pytest.mark.parametrize(("place", "pc"), [("iram:0x30", LOOP), ("iram:0x31", ADD + 2)])
def test_a_watch_stops_at_the_next_write(place, pc):
    mcu = translated(I8052, COUNTING)
    mcu.watch(place)
    start = mcu.cycles
    assert (mcu.run(until_cycle=10**6), mcu.watch_hit.pc) == (Stop.WATCHPOINT, pc)
    assert mcu.cycles - start <= 9


def test_a_loop_that_wanders_into_unwritten_ram_is_warned_of():
    source = "mov dptr,#0; loop: nop; nop; nop; nop; movx a,@dptr; inc dptr; sjmp loop"
    mcu = translated(I8052, source, lambda mcu: mcu.xram.__setitem__(slice(5000), 0))
    mcu.run(until_cycle=2 + 5010 * 10)
    assert mcu.diagnostic_counts == {"unwritten_ram": 10}
    assert mcu.diagnostics[0].clock == 12 * (2 + 5000 * 10 + 4)


def test_a_stack_that_overflows_in_a_loop_is_warned_of_at_the_same_clock():
    source = "mov r2,#0; loop: nop; nop; nop; nop; djnz r2,loop; push ACC; sjmp loop"
    mcu, plain = translated(I8051, source, cycles=10_000), Mcu(I8051, assemble(I8051, source))
    plain.translator.is_on = False
    for each in (mcu, plain):
        each.run(until_cycle=200_000)
    assert "stack_overflow" in mcu.diagnostic_counts
    assert (mcu.diagnostics, mcu.stack_peak) == (plain.diagnostics, plain.stack_peak)


@pytest.mark.parametrize("written_by", ["firmware", "python"])
def test_a_write_to_code_undoes_its_translation(written_by):
    source = """mov 0x30,#0; mov 0x31,#0; ljmp 0x8000; .org 0x8000
    loop: mov 0x30,#1; nop; nop; nop; mov a,0x31; jz loop
    mov 0x31,#0; mov dptr,#0x8002; movx @dptr,a; sjmp loop"""
    mcu = translated(I8052, source, lambda mcu: mcu.fit(range(0x8000, 0x8100), c.RAM | c.FETCHED | c.SHARED))
    for value in (7, 1):
        if written_by == "python":
            mcu.xram[0x8002] = value
        else:
            mcu.iram[0x31] = value
        before = mcu.translator.instructions
        mcu.run(until_cycle=mcu.cycles + 8000)
        assert mcu.iram[0x30] == value
        assert (mcu.translator.instructions - before > 5000) == (value == 1)  # as it was translated


def test_both_data_pointers_copy_through_stretched_cycles():
    source = """mov CKCON,#3; again: mov DPS,#0x20; mov dptr,#0x1000; mov dptr,#0x2000; mov r7,#200
    loop: movx a,@dptr; movx @dptr,a; inc dptr; inc dptr; nop; nop; djnz r7,loop; sjmp again"""
    mcu = Mcu(DS87C550, assemble(DS87C550, source), external_ram_bytes=0x4000)
    mcu.run(until_cycle=5000)
    mcu.translator.translate_now()
    mcu.xram[0x1000:0x10C8] = range(200)
    mcu.run(until_cycle=20_000)
    assert mcu.xram[0x2000:0x20C9].tolist() == [*range(200), 0]
    assert mcu.translator.instructions > 4000
    assert mcu.cycles == mcu.cycles_by_address.sum()


def test_a_snapshot_holds_the_counts_of_translated_code(tmp_path):
    mcu = translated(I8052, COUNTING)
    save_snapshot(mcu, tmp_path / "a.mcu")
    assert load_snapshot(tmp_path / "a.mcu").executions.sum() == mcu.instructions


def test_hot_code_is_translated_in_the_background_and_found_by_the_next_run():
    first = as_in_a_new_process(cycles=3_000_000)
    jobs.wait_for_worker()
    first.run(until_cycle=6_000_000)
    assert first.translator.instructions > 1_000_000
    second = as_in_a_new_process(cycles=6_000_000)
    assert second.translator.instructions > 0.95 * second.instructions
    assert differences(first, second) == []


@pytest.mark.parametrize(("source", "cycles"), [(COUNTING, 1_000_000), ("sjmp .", 10**8)])
def test_a_short_run_or_a_wait_translates_nothing(own_translations, source, cycles):
    as_in_a_new_process(source, cycles)
    jobs.wait_for_worker()
    assert list(own_translations.iterdir()) == []


def test_a_chip_that_waited_long_before_its_snapshot_is_still_translated(tmp_path):
    waiting = as_in_a_new_process(f"jb P1.0,.; {COUNTING}", 10**8)
    save_snapshot(waiting, tmp_path / "a.mcu")
    mcu = load_snapshot(tmp_path / "a.mcu")
    mcu.drive_pin("P1.0", 0)
    for _ in range(2):
        mcu.run(until_cycle=mcu.cycles + 4_000_000)
        jobs.wait_for_worker()
    assert mcu.translator.instructions > 0


def test_reading_the_counts_from_another_thread_leaves_them_exact():
    mcu = translated(I8052, COUNTING)
    (running := threading.Thread(target=lambda: mcu.run(until_cycle=50_000_000))).start()
    while running.is_alive():
        assert mcu.executions.any()
    assert mcu.executions.sum() == mcu.instructions


def test_the_switch_turns_it_off(monkeypatch):
    translated(I8052, COUNTING)
    monkeypatch.setenv("DOPPLER_HIL_TRANSLATE", "0")
    assert as_in_a_new_process().translator.instructions == 0
    monkeypatch.setenv("DOPPLER_HIL_TRANSLATE", "1")
    assert as_in_a_new_process().translator.instructions > 0
    monkeypatch.setenv("DOPPLER_HIL_TRANSLATE", "no")
    with pytest.raises(InputError, match="set it to 0"):
        as_in_a_new_process()


@pytest.mark.parametrize("damage", ["a flipped bit", "cut short", "empty", "another firmware's", "a folder"])
def test_a_damaged_translation_is_never_run(own_translations, damage):
    translated(I8052, COUNTING.replace("add", "xrl"))
    [other] = own_translations.iterdir()
    translated(I8052, COUNTING)
    [file] = set(own_translations.iterdir()) - {other}
    sound, content = as_in_a_new_process(), bytearray(file.read_bytes())
    file.unlink()
    content[len(content) // 2] ^= damage == "a flipped bit"
    if damage == "a folder":
        file.mkdir()
    else:
        kept = {"cut short": content[:-100], "empty": b"", "another firmware's": other.read_bytes()}
        file.write_bytes(kept.get(damage, content))
    mcu = as_in_a_new_process()
    assert (sound.translator.instructions > 0, mcu.translator.instructions) == (True, 0)
    assert differences(mcu, sound) == []


@pytest.mark.parametrize("missing", ["Python", "a folder to write in"])
def test_a_worker_that_cannot_start_costs_only_time(monkeypatch, tmp_path, missing):
    if missing == "Python":
        monkeypatch.setattr(sys, "executable", "/no/such/python")
    else:
        monkeypatch.setattr(jobs, "cache_folder", lambda kind: (tmp_path / "no" / kind).mkdir())
    mcu = as_in_a_new_process(cycles=3_000_000)
    assert (mcu.cycles >= 3_000_000, mcu.translator.instructions) == (True, 0)


def test_a_run_that_ends_before_its_worker_says_nothing_and_still_fills_the_cache(own_translations):
    program = f"""if True:
        import pathlib
        from emulator.mcs51 import I8052, Image, Mcu
        from emulator.mcs51.translation import jobs
        jobs.cache_folder = lambda kind: pathlib.Path({str(own_translations)!r})
        Mcu(I8052, Image.from_bytes(bytes([4] * 21 + [0x80, 0xE9]))).run(until_cycle=3e6)"""
    ran = subprocess.run([sys.executable, "-X", "dev", "-c", program], check=True, capture_output=True)
    assert ran.stderr == b""
    give_up_s = time.monotonic() + 60
    while not (made := [file for file in own_translations.iterdir() if not file.suffix]):
        assert time.monotonic() < give_up_s
        time.sleep(0.02)
    assert store.read(made[0])
