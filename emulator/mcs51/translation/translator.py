"""Watches one chip run, has its hot code translated, and gives the core the result."""

import os
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from emulator.mcs51.core import layout as c
from emulator.mcs51.core.state import Block, State
from emulator.mcs51.core.translated import LOOK_EVERY
from emulator.mcs51.translation import plan as plans
from emulator.mcs51.translation.plan import Rows, Traits
from firmware_model import native
from firmware_model.array_types import Integers
from firmware_model.errors import InputError

if TYPE_CHECKING:
    from emulator.mcs51.translation.jobs import Firmware, Translated

SWITCH = "DOPPLER_HIL_TRANSLATE"
WORTH_A_SEARCH = 2_000_000  # the first search for hot code comes after this many instructions, or 10 ms
HOT_SHARE = 1e-5  # an instruction is hot if its runs exceed this share of all that have been interpreted


def is_switched_on() -> bool:
    setting = os.environ.get(SWITCH, "")
    if setting not in ("", "0", "1"):
        raise InputError(f"{SWITCH} is {setting!r}; set it to 0 to turn translation off, or to 1.")
    return setting != "0" and native.is_compiled()


class Translator:
    """A translation changes how fast a chip runs, and nothing else."""

    def __init__(self, s: State, program: Rows, chip_name: str, image_code: NDArray[np.uint8]) -> None:
        self._s, self._program, self._chip_name, self._image_code = s, program, chip_name, image_code
        self._shared = s.translation
        self.is_on = is_switched_on()
        """Whether it looks for hot code and for translations. A translation that is in use stays in use."""
        self._plan = np.zeros(0, plans.PLAN)
        self._installed: Translated | None = None
        self._worked = self._work_seen = 0
        self._next_search = WORTH_A_SEARCH
        self._blocks = np.frombuffer(s.translation.blocks, np.dtype(Block))
        self._block_of = np.frombuffer(s.translation.block_of, np.uint16)
        self._blocks["leads"][0] = c.NEVER

    @property
    def instructions(self) -> int:
        """How many instructions have run as translated code, without the skipped laps of delay loops."""
        return self._shared.instructions

    def look(self) -> None:
        """Take up a translation that is ready, and ask for a new one if enough is still interpreted.

        The core calls for this once in every LOOK_EVERY instructions.
        """
        self._shared.wants_look = 0
        if not self.is_on:
            return
        self.take_latest()
        # A snapshot or a debugger may have made the count jump, so only a plausible rise counts as work done.
        before, self._work_seen = self._work_seen, self._s.instructions - self._shared.skipped_laps
        self._worked += min(max(self._work_seen - before, 0), LOOK_EVERY)
        interpreted = self._worked - self.instructions
        if interpreted >= self._next_search and self._firmware.can_start():
            self._next_search = 2 * interpreted
            hot, executions = self._hottest(interpreted * HOT_SHARE)
            new = hot[~np.isin(hot, self._plan["address"][plans.still_holds(self._plan, self._program)])]
            new = new[~np.isin(self._program["op"][new], plans.SELF_JUMPS)]
            # Translating is worth its cost only if the new code has a large enough share of the work.
            if executions[new].sum() > max(interpreted / 4, self.instructions / 100):
                self._firmware.start(plans.choose(self._program, hot, executions, self._plan))

    def take_latest(self) -> None:
        """Use the translation that the cache has for this firmware, if it has one."""
        self._install(self._firmware.latest())

    def translate_now(self) -> None:
        """Translate all the code that has run, however seldom, and wait for that."""
        hot, executions = self._hottest(0)
        if hot.size:
            self._install(self._firmware.translate(plans.choose(self._program, hot, executions, self._plan)))

    @property
    def executions(self) -> Integers:
        """How often each instruction has run. Translated code counts only whole blocks."""
        counts = self._program["executions"].copy()
        counts[self._plan["address"]] += self._blocks["runs"][self._plan["block"]]
        return counts

    @executions.setter
    def executions(self, counts: Integers) -> None:
        self._program["executions"] = counts
        self._blocks["runs"][self._plan["block"]] = 0

    def close(self, addresses: Any) -> None:
        """The blocks that hold these instructions must be checked before they run again."""
        if self._plan.size:
            self._blocks["leads"][self._block_of[addresses]] = c.NEVER

    def follow_code(self) -> None:
        """A block is used only while the chip has the very instructions that it was made from."""
        if self._plan.size:
            self._blocks["is_current"][self._plan["block"]] = 1
            outdated = self._plan[~plans.still_holds(self._plan, self._program)]
            self._blocks["is_current"][outdated["block"]] = 0
            self.close(outdated["address"])

    @cached_property
    def _firmware(self) -> "Firmware":
        from emulator.mcs51.translation.jobs import firmware_for

        wiring = self._s.wiring
        traits = Traits(wiring.at.DPS, wiring.at.CKCON, wiring.iram_top, wiring.sram_bytes)
        return firmware_for(self._image_code.tobytes(), self._chip_name, traits)

    def _hottest(self, least_executions: float) -> tuple[Integers, Integers]:
        """The addresses that can be translated and have run more often than that, and all the counts."""
        executions = self.executions
        hot = np.flatnonzero(executions > least_executions)
        hot = hot[plans.can_translate(plans.rows_at(self._program, hot))]
        return hot[np.argsort(-executions[hot], kind="stable")][: plans.MAX_INSTRUCTIONS], executions

    def _install(self, translated: "Translated | None") -> None:
        if translated is None or translated is self._installed:
            return
        shared, plan = self._shared, translated.plan
        block_from = np.frombuffer(shared.block_from, np.uint16)
        is_entry = np.frombuffer(shared.is_entry, np.uint8)
        # The entries are shut first and opened last, so that a Ctrl-C between leaves the interpreter to run.
        is_entry[:] = 0
        self.executions = self.executions  # moves the counts out of the blocks that are about to go
        self._block_of[:] = block_from[:] = 0
        firsts, lengths = plans.first_rows(plan), np.bincount(plan["block"])
        self._plan = plan
        self._block_of[plan["address"]] = plan["block"]
        block_from[firsts["address"]] = firsts["block"]
        blocks = self._blocks[: len(lengths)]
        blocks["leads"], blocks["length"], blocks["patience"] = c.NEVER, lengths, 0
        self.follow_code()
        self._installed, shared.function = translated, translated.code.address
        is_entry[firsts["address"]] = firsts["is_entry"]
