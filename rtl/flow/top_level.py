"""The Verilog of a whole FPGA: an instrument, inside a module that gives it its reset and names its pins."""

import tempfile
from pathlib import Path
from typing import Any

from firmware_model.block import settings_of
from firmware_model.errors import InputError
from rtl.flow.conversion import INSTRUMENT_MODULE, convert_instrument
from rtl.flow.pin_simulation import TOP, PinSimulation
from rtl.instrument import Clocking, Instrument, Pin

RESET_BUTTON = Pin("reset_n", "in", "a button that resets everything while it is low")
POWER_ON_S = 20e-6
"""The least length of the reset after configuration. An iCE40's block RAM reads as zeros for about 3 us."""


def pins_of(instrument: Instrument[Any], has_button: bool) -> tuple[Pin, ...]:
    """The FPGA's pins other than the clock: the reset button, if there is one, and the instrument's own."""
    return (RESET_BUTTON, *instrument.pins) if has_button else instrument.pins


def top_level(instrument: Instrument[Any], clocking: Clocking, parameters: Any, has_button: bool) -> str:
    """The FPGA's Verilog. MyHDL gives registers no initial value, so the power-on reset is written here."""
    inside = convert_instrument(instrument, clocking, parameters)
    _require_directions(instrument, inside)
    # Names are escaped, since a user may call a pin `edge` or `output`.
    ports = [f"{pin.direction}put \\{pin.name} " for pin in pins_of(instrument, has_button)]
    wiring = [f".pins_{pin.name}(\\{pin.name} )" for pin in instrument.pins]
    top_bit = clocking.clocks_in(POWER_ON_S).bit_length()
    settings = "".join(f"//   {name} = {value}\n" for name, value in settings_of(parameters).items())
    return f"""\
// {instrument.name}, for a clock of {clocking.clock_hz / 1e6:g} MHz and {clocking.baud} baud.
{settings}{inside}
module {TOP}({", ".join(["input clk", *ports])});
    reg [1:0] _button = 0;  // its level passes two registers, since it changes at any time
    reg [{top_bit}:0] _age = 0;
    wire _resetting = !_age[{top_bit}];
    always @(posedge clk) begin
        _button <= {{_button[0], {"reset_n" if has_button else "1'b1"}}};
        if (!_button[1]) _age <= 0;
        else if (_resetting) _age <= _age + 1;
    end
    {INSTRUMENT_MODULE} _inside({", ".join([".clk(clk)", ".rst(_resetting)", *wiring])});
endmodule
"""


def _require_directions(instrument: Instrument[Any], verilog: str) -> None:
    """Check each pin's declared direction against MyHDL's, which makes a port an output if it is assigned."""
    for pin in instrument.pins:
        if f"\n{pin.direction}put pins_{pin.name};" not in verilog:
            fault = "is an input, but is assigned" if pin.direction == "in" else "is never assigned"
            raise InputError(f"The pin {pin.name} of {instrument.name} {fault}; mend the block or the Pin.")


def simulate_source(instrument: Instrument[Any], clocking: Clocking, parameters: Any = None) -> PinSimulation:
    """The instrument before synthesis, which runs many times faster than its netlist."""
    parameters = instrument.configure({}) if parameters is None else parameters
    with tempfile.TemporaryDirectory(prefix="doppler-hil-") as name:
        (source := Path(name, "source.v")).write_text(
            top_level(instrument, clocking, parameters, True), "utf-8"
        )
        return PinSimulation([source], pins_of(instrument, has_button=True))
