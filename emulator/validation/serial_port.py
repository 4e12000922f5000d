"""The target that is a device behind a serial port. Its firmware or FPGA must include the test mode."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self

import serial

from emulator.hosts.lockstep import LockstepHost
from emulator.validation.dut import Dut, Response, no_words
from firmware_model.block import word_count
from firmware_model.errors import CheckError
from firmware_model.files import StrPath
from firmware_model.vectors import Suite, Vector

USUAL_TIMEOUT_S = 5.0


class SerialDut(Dut):
    """`port` is a device name, a pyserial URL or an open port. `timeout_s` is the wait for each answer."""

    one_at_a_time = True

    def __init__(
        self, port: StrPath | serial.SerialBase, baud: float | None = None, timeout_s: float = USUAL_TIMEOUT_S
    ) -> None:
        self._port, self._baud, self._timeout_s = port, baud, timeout_s
        self._host: LockstepHost | None = None

    def __str__(self) -> str:
        name = self._port.name if isinstance(self._port, serial.SerialBase) else self._port
        return f"the device at {name}"

    @contextmanager
    def connected(self) -> Iterator[Self]:
        if self._host:
            yield self
            return
        with LockstepHost(self._port, baud=self._baud, timeout_s=self._timeout_s) as self._host:
            try:
                yield self
            finally:
                self._host = None

    @property
    def block(self) -> str:
        with self.connected():
            assert self._host
            return self._host.reset().block

    def run(self, suite: Suite, vector: Vector) -> Response:
        with self.connected():
            assert self._host
            limit = word_count(vector.expected) + 1
            try:
                return Response(
                    self._host.play(suite.block, suite.inputs, suite.outputs, vector.stimulus, limit)
                )
            except CheckError as error:
                return Response(no_words(suite), [str(error)])
