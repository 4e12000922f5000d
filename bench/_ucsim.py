"""Random programs over all 255 opcodes, run both here and on SDCC's ucsim as an 80C52.

The programs keep clear of the known differences, which docs/microcontroller.md lists.
"""

import random
import re
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import intelhex

from emulator.mcs51 import I8052, Image, Mcu
from emulator.mcs51.opcodes import OPCODES

_REGISTERS = (
    0x81,
    0x82,
    0x83,
    0x90,
    0xA0,
    0xD0,
    0xE0,
    0xF0,
)  # those with no peripheral behind them, and not P0
_REGISTER_BITS = [base + bit for base in (0x90, 0xA0, 0xD0, 0xE0, 0xF0) for bit in range(8)]
_BANK_BITS = (0xD3, 0xD4)
_EDGES = (0x00, 0x01, 0x0F, 0x10, 0x7F, 0x80, 0x99, 0xF0, 0xFF)
_RESERVED, _SJMP, _LJMP, _LCALL, _INC_A = 0xA5, 0x80, 0x02, 0x12, 0x04
_PSW, _REWRITE_A = 0xD0, b"\x64\x00"
_CLEAR_LOWEST_BIT_OF_DPH = b"\x53\x83\xfe"
_PROGRAM_BYTES = 0xF000


@dataclass(frozen=True)
class Checkpoint:
    pc: int
    clocks: int
    iram: bytes
    registers: tuple[int, ...]


def random_program(seed: int, size: int = _PROGRAM_BYTES) -> bytes:
    """An endless loop of random instructions, with random bytes in the rest of the 64 KB for MOVC to read."""
    rng, code = random.Random(seed), bytearray()
    numbers = [number for number in range(256) if number != _RESERVED]
    while len(code) < size:
        piece = random_piece(rng, rng.choice(numbers), len(code))
        # ucsim lets a write to PSW change P, until A is next written.
        code += piece + (_REWRITE_A if _PSW in piece else b"")
    code += bytes([_LJMP, 0, 0])
    return bytes(code) + rng.randbytes(0x10000 - len(code))


def random_piece(rng: random.Random, number: int, at: int) -> bytes:
    """One opcode, with what it needs around it to come out at the end whichever way it branches."""
    opcode = OPCODES[number]
    data = bytearray([number] + [0] * (opcode.length - 1))
    for operand, offset in zip(opcode.operands, opcode.offsets, strict=True):
        if operand == "dir":
            data[offset] = rng.choice(_REGISTERS) if rng.random() < 0.3 else rng.randrange(0x80)
        elif operand in ("bit", "/bit"):
            bit = rng.choice(_REGISTER_BITS) if rng.random() < 0.4 else rng.randrange(0x80)
            data[offset] = 0 if bit in _BANK_BITS else bit
        elif operand == "#":
            data[offset] = rng.choice(_EDGES) if rng.random() < 0.3 else rng.randrange(256)
        elif operand == "#16":
            data[1:] = rng.choice((rng.randbytes(2), rng.randbytes(1) + b"\xff"))

    if "rel" in opcode.operands:
        if rng.random() < 0.5:
            data[-1] = 1
            return bytes([*data, _INC_A])
        data[-1] = -len(data) - 2 & 0xFF  # backwards, to a jump that leads out
        return bytes([_SJMP, 2, _SJMP, len(data) + 1, *data, _INC_A])
    if "a11" in opcode.operands or "a16" in opcode.operands:
        calls = opcode.mnemonic.endswith("CALL")
        target = at + len(data) + 2
        if "a16" in opcode.operands:
            data[1:] = target.to_bytes(2)
        elif (at + 2) >> 11 == target >> 11:
            data[:] = [number & 0x1F | target >> 3 & 0xE0, target & 0xFF]
        else:
            return b"\0"
        return bytes([*data, _SJMP, 1, 0x22 if calls else _INC_A])
    if opcode.mnemonic in ("RET", "RETI"):
        return bytes([_LCALL, *(at + 5).to_bytes(2), _SJMP, 1, number])
    if opcode.mnemonic == "JMP":
        offset = rng.randrange(256)
        return bytes([0x90, *(at + 7 - offset & 0xFFFF).to_bytes(2), 0x74, offset, number, _INC_A])
    if "@A+DPTR" in opcode.operands:  # ucsim's MOVC does not wrap at 64 KB
        return bytes([*_CLEAR_LOWEST_BIT_OF_DPH, number])
    return bytes(data)


def _registers(sfr: bytes) -> tuple[int, ...]:
    """Without P, which a checkpoint may catch just after a write to PSW. The programs read it often."""
    return tuple(sfr[address - 0x80] & (0xFE if address == _PSW else 0xFF) for address in _REGISTERS)


def on_emulator(
    code: bytes, checkpoints: int, steps: int, translated: bool = False
) -> tuple[list[Checkpoint], bytes, set[int]]:
    """The state after each `steps` instructions, the external RAM at the end, and the opcodes that ran.

    If `translated`, a first run has the code translated. Only a program of up to 4,095 instructions fits.
    """
    mcu, seen = Mcu(I8052, Image.from_bytes(code)), []
    mcu.translator.is_on = False
    if translated:
        (scout := Mcu(I8052, mcu.image)).step(10 * steps)
        scout.translator.translate_now()
        mcu.translator.take_latest()
    for _ in range(checkpoints):
        mcu.step(steps)
        seen.append(Checkpoint(mcu.pc, mcu.clocks, mcu.iram.tobytes(), _registers(mcu.sfr.tobytes())))
    if translated and mcu.translator.instructions < mcu.instructions / 4:
        raise AssertionError("Too little ran as translated code for this to be a check of it.")
    return seen, mcu.xram.tobytes(), set(mcu.image.code[mcu.executions > 0].tolist())


def on_ucsim(code: bytes, checkpoints: int, steps: int) -> tuple[list[Checkpoint], bytes]:
    look = [f"step {steps}", "state", "dump /h iram_chip 0 0xff 64", "dump /h sfr_chip 0 0x7f 64"]
    start = ["set error stack off", "fill iram 0 0xff 0", "fill xram 0 0xffff 0"]
    text = ucsim(code, [*start, *look * checkpoints, "dump /h xram_chip 0 0xffff 64"])
    dumped = bytes.fromhex("".join(re.findall(r"0x[0-9a-f]+ +((?:[0-9a-f]{2} ){64})", text)))
    pcs = re.findall(r"CPU state= \w+ PC= (\w+)", text)
    clocks = re.findall(r"Total time since last reset=.*\((\d+) clks", text)
    seen = []
    for index, (pc, clock) in enumerate(zip(pcs, clocks, strict=True)):
        memory = dumped[384 * index : 384 * (index + 1)]
        seen.append(Checkpoint(int(pc, 16), int(clock), memory[:256], _registers(memory[256:])))
    return seen, dumped[384 * len(seen) :]


def ucsim(code: bytes, commands: list[str]) -> str:
    """What ucsim prints for `commands`, with `code` loaded."""
    with tempfile.TemporaryDirectory() as folder:
        records = intelhex.IntelHex()
        records.frombytes(code)
        records.write_hex_file(str(Path(folder, "code.ihx")))
        Path(folder, "script").write_text("\n".join([*commands, "quit", ""]))
        return subprocess.run(
            ["s51", "-b", "-q", "-t", "C52", "-e", 'exec "script"', "code.ihx"],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            check=True,
            timeout=300,
            encoding="latin-1",
        ).stdout
