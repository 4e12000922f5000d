"""Chooses the instructions to translate, and cuts them into blocks of straight code."""

from collections import Counter
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.mcs51.core import layout as c
from emulator.mcs51.core.layout import Op
from emulator.mcs51.core.state import MAX_BLOCKS, Instruction

MAX_INSTRUCTIONS = MAX_BLOCKS - 1  # a block has at least one, and block 0 stands for none
LONGEST_BLOCK = 32  # a block runs only if all of it fits before the next event
WORTH_ENTERING = 6  # instructions; the way in and out costs as much as interpreting about half as many

BRANCHES = (Op.JB, Op.JNB, Op.JBC, Op.DJNZ, Op.CJNE)
JUMPS = (Op.JMP, Op.CALL)
COMPUTED_JUMPS = (Op.RET, Op.RETI, Op.JMP_INDEXED)
SELF_JUMPS = (Op.JB_SELF, Op.JNB_SELF, Op.DJNZ_SELF)

_CHANGING = ("ready_bank", "reported", "executions")
_DECODED = [(name, np.dtype(kind)) for name, kind, *_ in Instruction._fields_ if name not in _CHANGING]
PLAN = np.dtype([("address", np.uint16), ("block", np.uint16), ("is_entry", np.bool_), *_DECODED])
"""A plan has a row for each instruction, block after block. The writer needs only the plan and `Traits`."""

Rows = NDArray[np.void]


@dataclass(frozen=True)
class Traits:
    """All that translated code knows of the chip, besides its decoded instructions."""

    dps_cell: int
    ckcon_cell: int
    iram_top: int
    sram_bytes: int


def rows_at(program: Rows, addresses: NDArray[Any]) -> Rows:
    """The decoded instructions at `addresses`, without what a run or a breakpoint has changed in them."""
    rows, found = np.zeros(len(addresses), PLAN), program[addresses]
    rows["address"] = addresses
    for name, _ in _DECODED:
        rows[name] = found[name]
    rows["mode"] &= 0xFFFF ^ (c.BREAKPOINT | c.REWRITTEN)
    for operand in ("source", "destination"):
        rows[operand] &= ~rows[f"{operand}_bank"].astype(np.uint16)
    return rows


def still_holds(plan: Rows, program: Rows) -> NDArray[np.bool_]:
    """For each row, whether `program` has the same instruction there."""
    names = [name for name, _ in _DECODED]
    return rows_at(program, plan["address"])[names] == plan[names]


def can_translate(rows: Rows) -> NDArray[np.bool_]:
    """For each row, whether it can be translated. A trap cannot, nor can a delay loop that counts in PSW."""
    counts_in_psw = (rows["op"] == Op.DJNZ_SELF) & (rows["mode"] != 0)
    return ((rows["mode"] & c.TRAPS) == 0) & ~counts_in_psw


def may_change_bank(row: Any) -> bool:
    return row.destination == c.PSW and bool(row.mode & c.READS_PSW or row.op == Op.POP)


def choose(program: Rows, hot: NDArray[Any], executions: NDArray[np.int64], earlier: Rows) -> Rows:
    """The rows to translate: the `hot` addresses, hottest first, and what still holds of an `earlier` plan.

    They have no blocks yet. `is_entry` marks those that runs have shown to be the target of some jump.
    """
    earlier = earlier[still_holds(earlier, program)]
    addresses = np.concatenate([hot, earlier["address"][~np.isin(earlier["address"], hot)]])
    rows = rows_at(program, addresses[:MAX_INSTRUCTIONS])
    runs_more_often = executions[rows["following"]] > executions[rows["address"]]
    targets = np.concatenate([rows["following"][runs_more_often], first_rows(earlier)["address"]])
    rows["is_entry"] = np.isin(rows["address"], targets)
    return rows


def make_plan(chosen: Rows) -> Rows:
    """Put the chosen rows into blocks."""
    rows = {row.address: row for row in unpack(chosen)}
    blocks = _cut(rows, sorted(_starts(rows) & rows.keys()))
    plan = np.array([tuple(vars(row).values()) for block in blocks for row in block], PLAN)
    lengths = [len(block) for block in blocks]
    plan["block"] = np.repeat(np.arange(1, len(blocks) + 1), lengths)
    plan["is_entry"] = np.repeat(_worth_entering(blocks), lengths)
    return plan


def first_rows(plan: Rows) -> Rows:
    """The first row of each block."""
    return plan[np.diff(plan["block"], prepend=0) != 0]


def unpack(rows: Rows) -> list[Any]:
    """The rows as objects whose attributes are plain integers."""
    return [SimpleNamespace(**dict(zip(PLAN.names or (), row, strict=True))) for row in rows.tolist()]


def _ends_block(row: Any) -> bool:
    return row.op in (*BRANCHES, *JUMPS, *COMPUTED_JUMPS) or may_change_bank(row)


def _starts(rows: dict[int, Any]) -> set[int]:
    """A block starts at each instruction that is reached in any way but from one just before it."""
    ways_in = Counter(row.following for row in rows.values() if not _ends_block(row))
    starts = {row.address for row in rows.values() if row.is_entry or ways_in[row.address] != 1}
    starts |= {row.target for row in rows.values() if row.op in (*BRANCHES, *JUMPS)}
    return starts | {row.following for row in rows.values() if _ends_block(row)}


def _cut(rows: dict[int, Any], starts: list[int]) -> list[list[Any]]:
    blocks, inside = [], rows.keys() - starts
    for start in starts:
        last = rows[start]
        blocks.append([last])
        while not _ends_block(last) and last.following in inside:
            if len(blocks[-1]) == LONGEST_BLOCK:
                blocks.append([])
            last = rows[last.following]
            blocks[-1].append(last)
    return blocks


def _worth_entering(blocks: list[list[Any]]) -> list[bool]:
    """For each block, whether some path from it stays in translated code for long enough."""
    reach = {block[0].address: len(block) for block in blocks}
    for _ in range(WORTH_ENTERING):
        for block in blocks:
            last = block[-1]
            onward = [] if last.op in JUMPS else [last.following]
            if last.op in (*BRANCHES, *JUMPS):
                onward.append(last.target)
            further = WORTH_ENTERING if last.op in COMPUTED_JUMPS else max(reach.get(at, 0) for at in onward)
            reach[block[0].address] = len(block) + further
    return [reach[block[0].address] >= WORTH_ENTERING for block in blocks]
