"""A parallel DAC: with no latch, as the DAC0808, or with one that is open while CS and WR are low."""

from typing import Any

from emulator.parts.keys import BusAddress, Input, Setting
from emulator.parts.part import Part

_BEFORE_THE_START_S = -1.0


class Dac(Part):
    kind = "dac"
    data = Input(range(1, 17), on_bus="D0-D7")
    cs = Input(default=0)
    wr = Input(default=0, on_bus="WR")
    address = BusAddress()
    reference_v = Setting(float, 5.0, (-25, 25), "V")
    write_s = Setting(float, 320e-9, (0, 1e-3), "s")
    """The shortest write, and the time for which the data must be steady before its end."""

    def connect(self) -> None:
        self.watch(self._follow, self.data, self.cs, self.wr)

    def power_on(self) -> None:
        self._opened_s: float | None = None if self.cs.value or self.wr.value else _BEFORE_THE_START_S
        """When the latch opened, or None while it is closed."""
        self.code = 0 if self._opened_s is None else self.data.value
        self.changes, self._changed_s = 0, _BEFORE_THE_START_S
        self.lowest: int | None = None
        self.highest: int | None = None

    def _follow(self) -> None:
        if self.cs.value or self.wr.value:
            if self._opened_s is not None:
                self.require_time("dac_write", "WR was low for", self._opened_s, self.write_s)
                self.require_time(
                    "dac_write", "The data was steady before WR rose for", self._changed_s, self.write_s
                )
                self._opened_s = None
            return
        if self._opened_s is None:
            self._opened_s = self.now_s
        if (code := self.data.value) != self.code:
            self.code, self._changed_s = code, self.now_s
            self.changes += 1
        self.lowest = code if self.lowest is None else min(self.lowest, code)
        self.highest = code if self.highest is None else max(self.highest, code)

    def state(self) -> dict[str, Any]:
        volts = self.reference_v * self.code / (1 << len(self.data))
        return {
            "code": self.code,
            "volts": volts,
            "lowest": self.lowest,
            "highest": self.highest,
            "changes": self.changes,
        }
