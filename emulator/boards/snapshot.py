"""A board's snapshot: the chip's, with the keys and the state of each part added.

Our own parts are made again from it. A user's part or core needs the board file too, since a snapshot runs
no code.
"""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from emulator.boards.description import BoardDescription
from emulator.mcs51 import CHIPS, Mcu
from emulator.mcs51 import snapshot as chip_snapshot
from emulator.parts import Part
from emulator.parts.catalogue import stock_parts
from emulator.parts.circuit import Circuit
from emulator.parts.keys import Content
from emulator.parts.saving import restore_circuit, save_circuit
from firmware_model.errors import InputError
from firmware_model.files import StrPath


def save(circuit: Circuit, path: StrPath) -> None:
    board = {
        "reset_s": circuit.reset_s,
        "parts": [_declaration(part) for part in circuit.parts.values()],
        "circuit": save_circuit(circuit),
    }
    chip_snapshot.write_snapshot(circuit.mcu, path, board if circuit.parts else None)


def _declaration(part: Part) -> dict[str, Any]:
    """A part's name, kind and keys. The file that filled a memory is left out, since its content is saved."""
    declared = part.declarations()
    keys = {key: value for key, value in part.given.items() if not isinstance(declared.get(key), Content)}
    is_ours = stock_parts().get(part.kind) is type(part)
    return {
        "name": part.name,
        "kind": part.kind if is_ours else None,
        "keys": json.loads(json.dumps(keys, default=str)),
    }


def _without_folders(value: Any) -> Any:
    """A declaration with each path cut to its file's name, so that it still matches after a move."""
    if not isinstance(value, dict):
        return value
    return {
        key: Path(each).name
        if key in ("recording", "core") and isinstance(each, str)
        else _without_folders(each)
        for key, each in value.items()
    }


class Saved:
    """A snapshot that has been read from its file, from which a `Board` is rebuilt."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with chip_snapshot.reading_snapshot(path) as body:
            self._body, self._board = body, body.get("board") or {"reset_s": 0.0, "parts": []}
            self._chip, self._clock_hz = CHIPS[body["chip"]], float(body["clock_hz"])

    def description(self, with_parts: bool) -> BoardDescription:
        with chip_snapshot.as_damage(self._path):
            parts = []
            for each in self._board["parts"] if with_parts else ():
                kind = None if each["kind"] is None else stock_parts()[each["kind"]]
                if kind is None or kind.names_users_code(each["keys"]):
                    raise InputError(
                        f"{self._path} holds your own part {each['name']}, and a snapshot runs no code; "
                        "give the board file too, with --board."
                    )
                parts.append(kind(each["name"], **each["keys"]))
            reset_s, origin = float(self._board["reset_s"]), str(self._path)
        return BoardDescription(
            self._chip, self._clock_hz, version=2, parts=tuple(parts), reset_s=reset_s, origin=origin
        )

    def blank_chip(self, wanted: BoardDescription, external_ram_bytes: int | None) -> Mcu:
        with chip_snapshot.as_damage(self._path):
            mcu = chip_snapshot.blank_chip(self._body)
        same_ram = external_ram_bytes in (None, mcu.external_ram_bytes)
        if (wanted.chip, wanted.clock_hz) != (mcu.chip, mcu.clock_hz) or not same_ram:
            raise InputError(
                f"{self._path} was saved on another board; "
                "leave out --board, --chip, --clock and --xram-bytes."
            )
        return mcu

    def restore(self, circuit: Circuit, parts: Sequence[Part]) -> None:
        """Add `parts` to the circuit, and put back the saved state. They must be the parts that were saved.

        A snapshot of a bare chip is the exception: it takes any parts, which are switched on now.
        """
        with chip_snapshot.as_damage(self._path):
            saved = [_without_folders(each) for each in self._board["parts"]]
            if not saved:
                chip_snapshot.restore_chip(circuit.mcu, self._body)
                circuit.clock = circuit.mcu.clocks
                circuit.resume()
                circuit.add(parts)
                return
            wanted = [_without_folders(_declaration(part)) for part in parts]
            differing = [each["name"] for each in wanted + saved if each not in saved or each not in wanted]
            if differing:
                raise InputError(
                    f"{self._path} was saved on another board, which differs in the part {differing[0]}; "
                    "give the same board, or none."
                )
            order = [each["name"] for each in saved]
            circuit.add(sorted(parts, key=lambda part: order.index(part.name)))
            chip_snapshot.restore_chip(circuit.mcu, self._body)
            restore_circuit(circuit, self._board["circuit"])
