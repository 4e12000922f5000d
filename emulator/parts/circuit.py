"""All the parts on one chip: the levels of their nets, and who is woken when."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from emulator.mcs51 import Diagnostic, Mcu
from emulator.mcs51.core.layout import EVERY_PIN, NEVER, News
from emulator.parts.bus import ExternalBus
from emulator.parts.events import Timer, Watch
from emulator.parts.i2c_bus import I2cBus
from emulator.parts.netlist import Netlist
from emulator.parts.part import Part, sum_of_masks
from emulator.parts.wires import Wire
from firmware_model.errors import CheckError, InputError
from firmware_model.loader import users_code

MAX_PARTS = 200
MAX_ROUNDS = 200  # of parts answering each other within one instant
_PINS, _PORT_READ, _I2C = News.PINS.value, News.PORT_READ.value, News.I2C.value
_OTHER_NETS = ~EVERY_PIN
_WORTH_SKIMMING = 8  # the fewest edges in the log for which `_skim` is tried


class Circuit:
    """Parts are told of the chip's edges in the order of time, though perhaps later than the chip made them.

    `clock` and `pc` are those of the event that is being told.
    """

    def __init__(self, mcu: Mcu, reset_s: float = 0.0, origin: str = "") -> None:
        self.mcu, self.clock_hz, self._link = mcu, mcu.clock_hz, mcu.link
        self.reset_s = reset_s
        """How long the parts have had power when the chip starts."""
        self.origin = origin
        """The board file, for messages."""
        self.parts: dict[str, Part] = {}
        self.netlist, self.bus = Netlist(self), ExternalBus(self)
        self.i2c_buses: list[I2cBus] = []
        self.outputs: list[Wire] = []
        self.watches: list[Watch] = []
        self.timers: list[Timer] = []
        self.readers: list[tuple[int, Part, Callable[[], None]]] = []
        """Each entry is a port, a part, and the part's action for when firmware reads that port's pins."""
        self.clock: float = mcu.clocks
        self.pc = mcu.pc
        self.running: Part | None = None
        """The part whose code was called last, which an error is blamed on."""
        self.powered = True
        self.as_built: dict[str, tuple[dict[str, object], int]] = {}
        """What `make_up_of` gave for each part just after it was switched on. A snapshot compares with it."""
        # A bit for each net: `chip_levels` is what the chip puts out, and `levels` is what the parts see.
        self.chip_levels = self.levels = mcu.link.shared.chip_levels | _OTHER_NETS
        self.redriven = False
        """Whether an output has changed since `_low` and `_high` were worked out."""
        self._low = self._high = 0  # the nets that some part pulls low, and that some part drives high
        self._pulled_pins = 0  # the pins that the core was last told are pulled low
        self._fought = 0  # the nets that are driven both high and low, and have had their warning
        self._enabled: list[tuple[int, Part, Callable[[], None]]] = []
        self._lone_watch: Watch | None = None
        self._contacts: list[tuple[Part, Callable[[], None]]] = []
        self._contact_nets = 0
        self._alarm_clock = math.inf
        mcu.link.circuit, mcu.link.serve = self, self._serve

    @classmethod
    def of(cls, mcu: Mcu) -> "Circuit":
        return mcu.link.circuit if isinstance(mcu.link.circuit, cls) else cls(mcu)

    def add(self, parts: Sequence[Part]) -> None:
        """Wire the parts, which may name each other's pins in any order, and switch them on."""
        if len(self.parts) + len(parts) > MAX_PARTS:
            raise InputError(f"A board may have up to {MAX_PARTS} parts.")
        for part in parts:
            with self.acting(part, settle=False):
                if hasattr(part, "circuit"):
                    raise InputError("it is on a board already; make another.")
                if part.name.lower() in map(str.lower, self.parts):
                    raise InputError("another part has this name; give each its own.")
                part.circuit, self.parts[part.name] = self, part
        for step in (self.netlist.wire, lambda part: part.connect(), lambda part: part.power_on()):
            for part in parts:
                with self.acting(part, settle=False):
                    step(part)
        self.follow_watches()
        self.bus.find_bystanders()
        with self.acting(None):
            self.as_built = {name: self.make_up_of(part) for name, part in self.parts.items()}

    def make_up_of(self, part: Part) -> tuple[dict[str, object], int]:
        """Returns the part's attributes, and how many timers and watches it has."""
        owners = [timer.part for timer in self.timers] + [watch.part for watch in self.watches]
        return dict(vars(part)), owners.count(part)

    def switch_off(self) -> None:
        """Cut the power: the chip stops, and no part is told of any edge.

        Timers run on, because a source of pulses and the timed presses of a button are outside the board.
        """
        self.powered = False
        self.follow_watches()
        for bus in self.i2c_buses:
            bus.power_on()
        self.mcu.hold_in_reset()
        self.mcu.run(self.mcu.clocks)

    def switch_on(self) -> None:
        if self.powered:
            self.switch_off()
        self.mcu.reset()
        with self.acting(None):
            for wire in self.outputs:
                wire.release()
        self.mcu.run(self.mcu.clocks)
        self.powered = True
        self.follow_watches()
        for part in self.parts.values():
            with self.acting(part):
                part.power_on()

    @contextmanager
    def acting(self, part: Part | None, settle: bool = True) -> Iterator[None]:
        """A context in which to call a part's code from outside a run.

        An error gets the part's name. With `settle`, what the part drives takes effect at the end.
        """
        self.running = part
        try:
            yield
            if settle:
                self.settle()
                self._drive_chip()
        except (Exception, SystemExit) as error:
            self._blame(error)

    def warn(self, kind: str, message: str, part: str = "") -> None:
        self.mcu.warn(Diagnostic(kind, self.pc, round(self.clock), message, part))

    # Who is woken

    def add_watch(self, watch: Watch) -> Watch:
        self.watches.append(watch)
        self.follow_watches()
        return watch

    def add_contacts(self, part: Part, action: Callable[[], None], nets: int) -> None:
        """Add switches that join some of `nets` to each other, as a keypad's do.

        `action` passes the lows through them. A contact has no delay, so it runs before any watch.
        """
        self._contacts.append((part, action))
        self._contact_nets |= nets
        self._link.shared.contact_pins = self._contact_nets & EVERY_PIN
        self.add_watch(Watch(part, lambda: None, nets, at_once=True))

    def add_timer(self, timer: Timer) -> Timer:
        self.timers.append(timer)
        return timer

    def add_reader(self, port: int, part: Part, action: Callable[[], None]) -> None:
        self.readers.append((port, part, action))
        self._link.tell_of_reads(port)

    def follow_watches(self) -> None:
        """Tell the core which pins to log, and at which to stop at once. Call it when a watch has changed."""
        enabled = [watch for watch in self.watches if watch.enabled]
        self._enabled = [(watch.mask, watch.part, watch.action) for watch in enabled if self.powered]
        self._lone_watch = enabled[0] if len(self._enabled) == 1 else None
        urgent = sum_of_masks(watch for watch in enabled if watch.at_once)
        idle = sum_of_masks(self.watches) & ~sum_of_masks(enabled)  # only disabled watches look at these
        self._link.listen(self.netlist.wired & EVERY_PIN & ~idle, urgent & EVERY_PIN)

    def follow_timers(self) -> None:
        """Tell the core when the next timer runs out. Call it when a timer has changed."""
        self._alarm_clock = min([timer.due_clock for timer in self.timers])
        self._link.shared.alarm_clock = math.ceil(min(self._alarm_clock, NEVER))

    # Running

    def _serve(self) -> None:
        """Play the core's log to the parts. An entry is four numbers: its clock, kind, PC and value."""
        link = self._link
        try:
            entries = link.take_news()
            news = iter(self._skim(entries) if len(entries) >= 4 * _WORTH_SKIMMING else entries)
            for clock, kind, pc, value in zip(news, news, news, news, strict=False):
                if clock >= self._alarm_clock:
                    self._ring(clock)
                if clock > self.clock:
                    self.clock = clock
                self.pc = pc
                if kind == _PINS and not (self._low or self._high or self._contact_nets or self.bus.low):
                    # Nothing but the chip drives a net. This is the first round of `settle`, for speed.
                    value |= _OTHER_NETS
                    changed = self.levels ^ value
                    self.chip_levels = self.levels = value
                    for mask, part, action in self._enabled:
                        if changed & mask:
                            self.running = part
                            action()
                    if not self.redriven:
                        continue
                elif kind == _PINS:
                    if self._contact_nets and value & ~self.chip_levels & self._contact_nets:
                        # The chip has let go of a contact's pin, which the core keeps low until it is told
                        # the levels. No mask equals -1, so this makes `_drive_chip` tell it.
                        self._pulled_pins = -1
                    self.chip_levels = value | _OTHER_NETS
                elif kind == _I2C:  # the low four bits of the value say which bus
                    self.i2c_buses[value & 0x0F].hear(value >> 4)
                elif kind == _PORT_READ:
                    self._tell_of_read(value)
                else:
                    self.bus.transfer(kind == News.BUS_WRITE, value)
                self.settle()
                if self._low or self._pulled_pins:
                    self._drive_chip()
            if link.bus.waiting:
                self.bus.check_read()
            elif (now := link.state.clocks) > self.clock or now >= self._alarm_clock:
                self.pc = link.state.last_pc
                self._ring(now)
                self.clock = now
        except (Exception, SystemExit) as error:
            self._blame(error)

    def _skim(self, entries: list[int]) -> list[int]:
        """If only one watch is enabled, let it take a batch of edges at once. Returns the entries left."""
        watch, clocks = self._lone_watch, entries[0::4]
        is_driven = self._low or self._high or self._contact_nets or self.bus.low or self.redriven
        if not (watch and watch.skim) or is_driven or entries[1::4].count(_PINS) < len(clocks):
            return entries
        if clocks[0] < self.clock or max(clocks) >= self._alarm_clock:
            return entries
        self.running = watch.part
        pcs, levels = entries[2::4], [value | _OTHER_NETS for value in entries[3::4]]
        if count := watch.skim(clocks, pcs, levels):
            self.clock, self.pc = clocks[count - 1], pcs[count - 1]
            self.chip_levels = self.levels = levels[count - 1]
        return entries[4 * count :]

    def _ring(self, until_clock: int) -> None:
        """Run the action of each timer that is due by `until_clock`, in the order of time."""
        while self._alarm_clock <= until_clock:
            timer = next(timer for timer in self.timers if timer.due_clock == self._alarm_clock)
            self.clock = max(self.clock, timer.due_clock)
            timer.cancel()
            self.running = timer.part
            timer.action()
            self.settle()
            self._drive_chip()

    def _tell_of_read(self, port: int) -> None:
        for watched, part, action in self.readers:
            if watched == port:
                self.running = part
                action()

    def settle(self) -> None:
        """Wake the parts whose pins have changed, until none changes any more."""
        for _ in range(MAX_ROUNDS):
            if self.redriven:
                self._add_up_outputs()
            low = self._low | self.bus.low
            levels = self.chip_levels & ~low if low else self.chip_levels
            if self._contact_nets and (levels ^ self.levels) & self._contact_nets:
                levels = self._close_contacts()
            if changed := levels ^ self.levels:
                self.levels = levels
                for mask, part, action in self._enabled:
                    if changed & mask:
                        self.running = part
                        action()
            if not self.redriven:
                fought = self._high & ~levels if self._high else 0
                if fought != self._fought:
                    self._warn_of_fight(fought & ~self._fought)
                    self._fought = fought
                return
        raise InputError("its pins never stop changing; break the loop between its outputs and its inputs.")

    def _close_contacts(self) -> int:
        """The levels once lows have passed through the contacts, so that no other part sees a glitch."""
        for part, action in self._contacts:
            self.running = part
            action()
        self._add_up_outputs()
        return self.chip_levels & ~(self._low | self.bus.low)

    def _add_up_outputs(self) -> None:
        self.redriven = False
        low = high = 0
        for wire in self.outputs:
            low |= wire.low
            high |= wire.high
        self._low, self._high = low, high

    def _drive_chip(self) -> None:
        if (pulled := self._low & EVERY_PIN) != self._pulled_pins:
            self._pulled_pins = pulled
            self._link.drive(EVERY_PIN ^ pulled)

    def levels_without(self, wire: Wire) -> int:
        """The levels that the nets would have if `wire` drove none of them."""
        low = self.bus.low
        for other in self.outputs:
            if other is not wire:
                low |= other.low
        return self.chip_levels & ~low

    def resume(self) -> None:
        """Take up the chip's and the outputs' levels after both have been restored, and wake nobody."""
        self._add_up_outputs()
        self.chip_levels = self._link.shared.chip_levels | _OTHER_NETS
        self.levels = self.chip_levels & ~(self._low | self.bus.low)
        self._pulled_pins, self._fought = self._low & EVERY_PIN, self._high & ~self.levels
        self.follow_watches()
        if self.timers:
            self.follow_timers()

    def _warn_of_fight(self, nets: int) -> None:
        if not nets:
            return
        net = (nets & -nets).bit_length() - 1  # the lowest of them
        high = next(wire.owner for wire in self.outputs if wire.high >> net & 1)
        if low := next((wire.owner for wire in self.outputs if wire.low >> net & 1), None):
            cure = "enable one at a time"
        else:
            low, cure = "the chip", "write 1 to a pin that is to be an input"
        name = self.netlist.name_of(net)
        self.warn(
            "pin_fight", f"Two outputs fight on {name}: {high} drives it high and {low} low; {cure}.", high
        )

    def _blame(self, error: BaseException) -> None:
        """Raise `error` again as one message that names the board file and the part."""
        if self.running is None or isinstance(error, CheckError):
            raise error
        who = (
            f"{self.origin}: the part {self.running.name}" if self.origin else f"The part {self.running.name}"
        )
        if isinstance(error, InputError):
            raise InputError(f"{who}: {error}") from None
        with users_code(who):
            raise error
