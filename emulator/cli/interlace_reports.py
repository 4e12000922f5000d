"""What `interlace` prints. A figure that cannot be trusted is null in JSON, and a dash in the table."""

from typing import Any

from emulator.cli.output import print_table
from firmware_model.interlace import Beam, Comparison, Planner, Spectrogram


def summary(result: Comparison, beam: Beam, planner: Planner | None) -> dict[str, Any]:
    figures: dict[str, Any] = {"prf_hz": result.prf_hz, "delay": result.delay}
    for name, spectrogram in (("conventional", result.conventional), ("interlaced", result.interlaced)):
        mean_hz, width_hz, m_s = _reading(spectrogram, beam)
        figures |= {
            f"{name}_hz": mean_hz,
            f"{name}_width_hz": width_hz,
            f"{name}_m_s": m_s,
            f"{name}_track": [_column(spectrogram, column) for column in range(len(spectrogram.times_s))],
        }
    return figures | {
        "shifted_hz": result.shifted.reading()[0],
        "gain": result.gain,
        "heard_mm": planner.heard_mm(result.delay) if planner else (),
    }


def _reading(spectrogram: Spectrogram, beam: Beam) -> tuple[float | None, ...]:
    mean_hz, width_hz = spectrogram.reading()
    return mean_hz, width_hz, None if mean_hz is None else beam.velocity_m_s(mean_hz)


def _column(spectrogram: Spectrogram, column: int) -> dict[str, Any]:
    mean_hz, width_hz = spectrogram.reading(column)
    power = spectrogram.power[column].sum()
    return {"t": spectrogram.times_s[column], "power": power, "mean_hz": mean_hz, "width_hz": width_hz}


def print_comparison(title: str, result: Comparison, beam: Beam, is_tone: bool) -> None:
    print(f"{title}: PRF {result.prf_hz:g} Hz, delay {result.delay:.4f}")
    rows = []
    for name, spectrogram in (("conventional", result.conventional), ("interlaced", result.interlaced)):
        figures = zip(_reading(spectrogram, beam), ("z.1f", ".1f", "z.3f"), strict=True)
        cells = ("-" if value is None else format(value, form) for value, form in figures)
        rows.append((name, f"±{-spectrogram.frequencies_hz[0]:g}", *cells))
    print_table(["Sampling", ">Band (Hz)", ">Mean (Hz)", ">Width (Hz)", ">Velocity (m/s)"], rows)
    print(f"Velocities are for {beam.f0_hz / 1e6:g} MHz and {beam.angle_deg:g}°.")
    if is_tone and result.gain and result.shifted.trusted:
        shifted_hz = result.shifted.moments.mean_hz
        print(f"The filter's output lies at {shifted_hz:.1f} Hz, with a gain of {result.gain:.3f}.")
