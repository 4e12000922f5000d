"""Two chips run one random program, the first interpreted and the second translated, and must never differ.

The programs use every opcode, with timers and interrupts on. Between stretches of running, both chips get
the same breakpoints, watches, pin changes and writes from outside.
"""

import random
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from bench._ucsim import random_piece
from emulator.mcs51 import DS87C550, I8051, I8052, Chip, Image, Mcu
from emulator.mcs51.core import layout as c
from emulator.mcs51.core.state import State

CHIPS = (I8052, DS87C550, I8051)
_START = 0x400
_LJMP, _LCALL, _RET, _RETI, _RESERVED = 0x02, 0x12, 0x22, 0x32, 0xA5
_MOV_DIRECT, _MOV_A_DIRECT, _MOV_DPTR, _MOV_R0 = 0x75, 0xE5, 0x90, 0x78
_DJNZ_R0, _JB, _JNB, _CPL_BIT, _PUSH, _POP = 0xD8, 0x20, 0x30, 0xB2, 0xC0, 0xD0
_SP, _PIN_P3_5 = 0x81, 0xB5
_OPCODES = [number for number in range(256) if number != _RESERVED]


@dataclass
class Agreement:
    instructions: int = 0
    translated: int = 0
    """Of those, the ones that the second chip ran as translated code."""
    interrupts_seen: bool = False
    opcodes: set[int] = field(default_factory=set)
    """Those in blocks that have run."""
    differences: list[str] = field(default_factory=list)


class _Program:
    """An endless loop of random instructions, with inner loops, subroutines and handlers of the same."""

    def __init__(self, chip: Chip, rng: random.Random, pieces: int) -> None:
        self._chip, self._rng = chip, rng
        self.code = bytearray([_LJMP, *_START.to_bytes(2)]).ljust(0x100, b"\0")
        handlers = [self._routine(_RETI) for _ in range(3)]
        for source in chip.interrupts:
            self.code[source.vector : source.vector + 3] = [_LJMP, *rng.choice(handlers).to_bytes(2)]
        self._subroutines = [self._routine(_RET) for _ in range(4)]
        self.code = self.code.ljust(_START, b"\0")
        self._set("TMOD", rng.choice((0x22, 0x21, 0x12, 0x02)))
        for name in ("TH0", "TH1"):
            self._set(name, rng.randrange(0xA0))
        self._set("IP", rng.randrange(256))
        self._set("TCON", 0x55)
        self._set("IE", 0x8F)
        while pieces > 0:
            pieces -= self._add_something()
        self.code += bytes([_LJMP, *_START.to_bytes(2)])

    def _set(self, register: str, value: int) -> None:
        self.code += bytes([_MOV_DIRECT, self._chip.addresses[register], value])

    def _add_plain(self, count: int) -> int:
        for _ in range(count):
            self.code += random_piece(self._rng, self._rng.choice(_OPCODES), len(self.code))
        return count

    def _routine(self, ending: int) -> int:
        start = len(self.code)
        for _ in range(self._rng.randrange(8)):
            piece = random_piece(self._rng, self._rng.choice(_OPCODES), len(self.code))
            moves_the_stack = piece[0] in (_PUSH, _POP) or _SP in piece
            self.code += b"" if moves_the_stack else piece
        self.code.append(ending)
        return start

    def _add_something(self) -> int:
        rng, chance = self._rng, self._rng.random()
        if chance < 0.04:  # a loop, of two laps unless its body changes the bit
            start, count = len(self.code), self._add_plain(rng.randrange(1, 8))
            self.code += bytes([_CPL_BIT, bit := rng.randrange(0x80), _JB, bit])
            self.code.append(start - len(self.code) - 1 & 0xFF)
            return count
        if chance < 0.06:  # a delay
            register = rng.randrange(8)
            self.code += bytes([_MOV_R0 + register, rng.randrange(12), _DJNZ_R0 + register, 0xFE])
        elif chance < 0.07:  # a wait, which lasts only while the pin is held low
            self.code += bytes([_JNB, _PIN_P3_5, 0xFD])
        elif chance < 0.10:
            self.code += bytes([_LCALL, *rng.choice(self._subroutines).to_bytes(2)])
        elif chance < 0.11:
            self.code += bytes([_MOV_A_DIRECT, self._chip.addresses[rng.choice(("TL0", "TL1", "TCON"))]])
        elif chance < 0.13:
            self._set("SP", rng.randrange(0x70))
        elif chance < 0.15:
            self.code += bytes([_MOV_DPTR, rng.randrange(6), rng.randrange(256)])
        elif chance < 0.17 and self._chip is DS87C550:
            name, usual, changing = rng.choice((("DPS", 0, 0xE1), ("CKCON", 0, 0x1F), ("PMR", 0x80, 0x01)))
            self._set(name, usual | rng.randrange(256) & changing)
        else:
            self._add_plain(1)
        return 1


def differences(first: Mcu, second: Mcu) -> list[str]:
    """The names of all that differs: each field of the chip's state, its counts and its warnings."""
    found = []
    if bytes(memoryview(first._s).cast("B")[: State.wiring.offset]) != bytes(
        memoryview(second._s).cast("B")[: State.wiring.offset]
    ):
        names = [name for name, *_ in State._fields_ if getattr(State, name).offset < State.wiring.offset]
        found += [name for name in names if first._record[name].tobytes() != second._record[name].tobytes()]
    if not np.array_equal(first.executions, second.executions):
        found.append("executions")
    return found + [
        name for name in ("diagnostics", "watch_hit") if getattr(first, name) != getattr(second, name)
    ]


def _disturbance(rng: random.Random, chip: Chip, code_bytes: int) -> Callable[[Mcu], object]:
    """Something that a debugger, a test or a board may do between two runs."""
    address, byte = rng.randrange(_START, code_bytes), rng.randrange(256)
    place = rng.choice(
        (f"iram:{rng.randrange(0x80)}", f"iram:{rng.randrange(8)}", f"xram:{rng.randrange(0x400)}")
    )
    pin, delay, flag = rng.choice(("P3.2", "P3.3", "P3.5", "P1.3")), rng.randrange(5000), rng.random() < 0.5

    def pulse(mcu: Mcu) -> None:
        mcu.drive_pin(pin, 0, mcu.clocks + delay)
        mcu.drive_pin(pin, 1, mcu.clocks + delay + 20 * byte)

    def watch_for_a_while(mcu: Mcu) -> object:
        mcu.watch(place, write=flag, read=not flag)
        stops = [(mcu.run(until_cycle=mcu.cycles + 3000), mcu.clocks) for _ in range(3)]
        mcu.watch(place, write=False)
        return stops

    def listen_to_the_bus(mcu: Mcu) -> object:
        edges: list[int] = []
        mcu.watch_pins(["P3.6"], listener := lambda clocks, _: edges.extend(clocks.tolist()))
        mcu.run(until_cycle=mcu.cycles + 3000)
        mcu.forget(listener)
        return edges

    def start_again(mcu: Mcu) -> None:
        mcu.reset()

    def rewrite(mcu: Mcu) -> None:
        if mcu.memory.bus_map[address] & c.SHARED:
            mcu.xram[address] = byte

    return rng.choice(
        (
            pulse,
            watch_for_a_while,
            listen_to_the_bus,
            start_again,
            rewrite,
            lambda mcu: mcu.run(until_pc=address, until_cycle=mcu.cycles + 3000),
            lambda mcu: mcu.step(delay, mcu.clocks + 10**5),
            lambda mcu: mcu.poke(place, byte),
        )
    )


def run_twins(seed: int, instructions: int, pieces: int = 400, longest_cycles: int = 20_000) -> Agreement:
    rng, chip = random.Random(seed), CHIPS[seed % len(CHIPS)]
    code = bytes(_Program(chip, rng, pieces).code)
    image = Image.from_bytes(code + rng.randbytes(chip.rom_bytes - len(code)))
    twins = [Mcu(chip, image, external_ram_bytes=0x10000 if seed % 5 else 0x8000) for _ in range(2)]
    for mcu in twins:
        mcu.translator.is_on = False
        if seed % 5 == 0:
            mcu.fit(range(0xC000, 0xE000), c.ON_CHIP)
        if seed % 4 == 3:  # a part of the loop is in RAM, where the program writes over it
            mcu.fit(range(_START + 0x100, _START + 0x140), c.RAM | c.FETCHED | c.SHARED)

    # A third chip shows what to translate, so that the twins meet their unwritten RAM in translated code.
    scout, agreement = Mcu(chip, image, external_ram_bytes=0x10000), Agreement()
    scout.translator.is_on = False
    for _ in range(20):
        scout.reset()
        scout.run(until_cycle=scout.cycles + 10 * pieces)
    scout.translator.translate_now()
    twins[1].translator.take_latest()

    while twins[0].instructions < instructions and not agreement.differences:
        disturb, cycles = _disturbance(rng, chip, len(code)), rng.randrange(1, longest_cycles)
        outcomes = [(disturb(mcu), mcu.run(until_cycle=mcu.cycles + cycles)) for mcu in twins]
        wrong = differences(*twins) + ["stop"] * (outcomes[0] != outcomes[1])
        agreement.differences += [f"seed {seed}, cycle {twins[0].cycles}: {name}" for name in wrong]
        if not _START <= twins[0].pc < len(code):  # it may have gone astray
            for mcu in twins:
                mcu.reset()
    agreement.instructions, agreement.translated = twins[0].instructions, twins[1].translator.instructions
    agreement.interrupts_seen = twins[0]._s.vectored != 0
    ran = twins[1].translator._plan["address"]
    agreement.opcodes = set(image.code[ran[twins[1].executions[ran] > 0]].tolist())
    return agreement
