"""The host's UART, on the pins rx and tx of a simulated FPGA. It keeps its own rate, as a real one does."""

import bisect

import numpy as np

from rtl.flow.pin_simulation import Changes, PinSimulation


class HostUart:
    """Turns bytes into levels of rx, and levels of tx into bytes.

    Its settings may be changed at any time, and `clocks_per_bit` need not be whole.
    """

    data_bits, parity, stop_bits = 8, "N", 1

    def __init__(self, simulation: PinSimulation, clocks_per_bit: float) -> None:
        self._simulation, self.clocks_per_bit = simulation, clocks_per_bit
        self._free_clock = 0.0
        """The clock at which the last byte that was written will have gone out."""
        self._edges: list[int] = []
        """The latest clocks at which tx changed. Those at even places are falls."""
        self._next_fall = 0
        """The place of the fall that starts the next byte, which may be still to come."""
        self._level = 1
        self.framing_errors = 0
        """Bytes that came with a low stop bit. They are delivered all the same, as a USB adapter does."""

    @property
    def _stop_place(self) -> int:
        """How many bits come before the first stop bit: the start bit, the data and any parity."""
        parity_bits = 0 if self.parity == "N" else 1
        return 1 + self.data_bits + parity_bits

    @property
    def backlog(self) -> float:
        """How many bytes have still to go out."""
        frame_clocks = (self._stop_place + self.stop_bits) * self.clocks_per_bit
        return max(0, self._free_clock - self._simulation.clock) / frame_clocks

    def write(self, data: bytes) -> None:
        """Send bytes to rx from now on, or after those that are still going."""
        values = np.frombuffer(data, np.uint8).astype(np.int64) % (1 << self.data_bits)
        if self.parity != "N":
            parity_bits = np.bitwise_count(values).astype(np.int64) % 2
            if self.parity == "O":
                parity_bits ^= 1
            values |= parity_bits << self.data_bits
        frames = (values << 1) | (-1 << self._stop_place)  # a low start bit below, and high stop bits above
        bits = (frames[:, None] >> np.arange(self._stop_place + self.stop_bits) & 1).ravel()
        start = max(self._free_clock, self._simulation.clock)
        changing = np.flatnonzero(np.diff(bits, prepend=1))
        self._simulation.drive("rx", bits[changing], np.ceil(start + changing * self.clocks_per_bit))
        self._free_clock = start + len(bits) * self.clocks_per_bit

    def run(self, end_clock: int) -> bytes:
        """Run the simulation on, and return the bytes that came."""
        return self.hear(self._simulation.run(end_clock, watch=["tx"]))

    def hear(self, changes: Changes) -> bytes:
        """The bytes that are complete after a run which has watched tx."""
        levels = changes.of("tx")
        self._edges += changes.clocks[np.diff(levels, prepend=self._level) != 0].tolist()
        self._level = int(levels[-1]) if len(levels) else self._level
        edges, first, received = self._edges, self._next_fall, bytearray()
        middles = [(bit + 0.5) * self.clocks_per_bit for bit in range(self._stop_place + 1)]
        while first < len(edges) and edges[first] + middles[-1] <= self._simulation.clock:
            # The line is high wherever an even number of edges has passed.
            passed = [bisect.bisect(edges, edges[first] + middle, first) for middle in middles]
            start, *data, stop = (count % 2 == 0 for count in passed)
            if start:  # the line is high again in the middle of the start bit, so the fall was a glitch
                first = passed[0]
                continue
            received.append(sum(bit << place for place, bit in enumerate(data[: self.data_bits])))
            first = passed[-1]
            if not stop:
                self.framing_errors += 1
                first += 1  # the next edge is a rise, and the next byte starts at the fall after it
        # Edges are forgotten only in pairs, so that the falls stay at even places.
        used = min(first, len(edges) // 2 * 2)
        self._edges, self._next_fall = edges[used:], first - used
        return bytes(received)
