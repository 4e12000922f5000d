"""`demo`: one signal through the golden model, the firmware and the RTL."""

import typer

from emulator import NOTICE
from emulator.cli.options import Json
from emulator.cli.output import console, print_json, print_table, progress
from emulator.devices.backends import Backend, open_meter
from firmware_model.errors import CheckError

_BPM, _SNR_DB = 142, 6
_SECONDS = 3.6  # three readings; MyHDL's simulator is slower than real time


def register(app: typer.Typer) -> None:
    app.command(epilog="Example: doppler-hil demo")(demo)


def demo(as_json: Json = False) -> None:
    """Run a fetal heartbeat through the golden model, the 8051 firmware and the RTL, and compare them."""
    from concurrent.futures import ThreadPoolExecutor

    from emulator.cli.terminal_lcd import boxed
    from emulator.devices.board_meter import BoardMeter
    from emulator.protocols.meter import MeterLine
    from firmware_model.fhr import FetalSignal, Reading, measure

    audio = FetalSignal(_BPM, snr_db=_SNR_DB).audio(_SECONDS)

    def run(backend: Backend) -> tuple[object, str, list[Reading]]:
        meter, engine = open_meter(backend)
        return meter, engine, list(measure(audio, meter))

    # The RTL is compiled or simulated in other processes, which can work while numba compiles the 8051.
    with progress("Running the model, the firmware and the RTL"), ThreadPoolExecutor() as pool:
        rtl = pool.submit(run, Backend.RTL)
        runs = [run(Backend.MODEL), run(Backend.FIRMWARE), rtl.result()]
    meters, engines, readings = zip(*runs, strict=True)
    identical = readings[0] == readings[1] == readings[2]

    firmware = meters[1]
    assert isinstance(firmware, BoardMeter)
    board, lcd, deadline_s = firmware.board, firmware.board.lcd, firmware.board.description.deadline_s
    assert lcd
    assert deadline_s
    idle = board.mcu.idle_clocks / board.mcu.clocks
    passed = identical and board.busiest_s <= deadline_s and not lcd.violation_count
    if as_json:
        timing = {"round_s": board.busiest_s, "deadline_s": deadline_s, "idle": idle}
        shown = {"lcd": lcd.text, "lcd_violations": lcd.violation_count}
        by_backend = dict(zip((Backend.MODEL, Backend.FIRMWARE, Backend.RTL), engines, strict=True))
        print_json({"passed": passed, "engines": by_backend, **shown, **timing})
    else:
        print(
            f"{_SECONDS:g} s of synthetic fetal Doppler audio at {_BPM} bpm, {_SNR_DB} dB over the noise:\n"
        )
        print_table(
            [">time, s", *engines],
            [
                (f"{row[0].t:.1f}", *(MeterLine(r.bpm, r.quality) for r in row))
                for row in zip(*readings, strict=False)
            ],
        )
        print("\nThe LCD, as the firmware drove its pins:")
        console().print(boxed(lcd.text))
        print(
            f"\n{'PASS' if passed else 'FAIL'}: the three {'agree bit for bit' if identical else 'differ'}, "
            f"and the LCD saw {lcd.violation_count} timing violations.\n"
            f"A correlation round takes at most {board.busiest_s * 1e3:.2f} ms "
            f"of the {deadline_s * 1e3:g} ms allowed; the processor idles {idle:.0%} of the time.\n\n"
            f"Next: `doppler-hil serve fhr --pty meter --panel`, or `doppler-hil --help`.\n{NOTICE}"
        )
    if not passed:
        raise CheckError("The demo failed; `doppler-hil validate` says where.")
