"""What `wall` prints: a track as tables or as JSON, and the echoes that there are to choose from."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from emulator.cli.output import print_table

if TYPE_CHECKING:
    from firmware_model.array_types import Floats
    from firmware_model.wall import Track
    from firmware_model.wall.survey import Echo


def summary(result: "Track", true_m: "Floats | None") -> dict[str, Any]:
    """The track's figures, under the keys of --json. A figure that needs a point with no echo is None."""
    has_echo, points = result.echo_pulses > 0, len(result.depths_m)

    def between(near: int, far: int) -> dict[str, Any]:
        rows, thickness_m = slice(near, far), result.thickness_m[near:far].sum()
        tracking_m = result.displacement_m[far] - result.displacement_m[near]
        modified_m = result.modified_m[rows].sum(axis=0)
        # Phased tracking needs only the two ends, but the modified method adds up every layer between them.
        ends, throughout = has_echo[near] and has_echo[far], has_echo[near : far + 1].all()
        return {
            "tracking_um": tracking_m * 1e6 if ends else None,
            "modified_um": modified_m * 1e6 if throughout else None,
            "true_um": None if true_m is None else true_m[rows].sum(axis=0) * 1e6,
            "tracking_strain": tracking_m / thickness_m if ends else None,
            "modified_strain": modified_m / thickness_m if throughout else None,
        }

    def each_point(rows: "Floats") -> list["Floats | None"]:
        return [row if heard else None for row, heard in zip(rows, has_echo, strict=True)]

    return {
        "prf_hz": result.acquisition.prf_hz,
        "echo_hz": result.echo_hz,
        "used_hz": result.acquisition.f0_hz,
        "depths_mm": (result.depths_m * 1e3).round(9),
        "gate_depths_mm": (result.gate_depths_m * 1e3).round(9),
        "coherence": result.coherence,
        "echo_pulses": result.echo_pulses,
        "fast_pulses": len(result.fast_pulses),
        "aliased_pulses": len(result.aliased_pulses),
        **between(0, points - 1),
        "displacement_um": each_point(result.displacement_m * 1e6),
        "velocity_mm_s": each_point(result.velocity_m_s * 1e3),
        "layers": [between(near, near + 1) for near in range(points - 1)],
    }


def print_track(result: "Track", true_m: "Floats | None") -> None:
    figures = summary(result, true_m)
    measured = "cannot be measured" if result.echo_hz is None else f"is {result.echo_hz / 1e6:.3g} MHz"
    print(f"The echoes' frequency {measured}; the track is scaled by {figures['used_hz'] / 1e6:.3g} MHz.\n")

    names = [f"{depth:g}" for depth in figures["depths_mm"]]
    print_table(
        ["point, mm", ">its gate, mm", ">coherence", ">displacement, µm", ">velocity, mm/s"],
        [
            (
                name,
                f"{figures['gate_depths_mm'][n]:.3f}",
                f"{figures['coherence'][n]:.2f}",
                _span(figures["displacement_um"][n]),
                _span(figures["velocity_mm_s"][n]),
            )
            for n, name in enumerate(names)
        ],
    )

    rows = []
    for n, layer in enumerate(figures["layers"]):
        for method, key in ("phased tracking", "tracking"), ("modified", "modified"):
            change_um, true_um = layer[f"{key}_um"], layer["true_um"]
            row = [
                f"{names[n]} to {names[n + 1]}",
                method,
                _span(change_um),
                _span(layer[f"{key}_strain"], 100),
            ]
            if true_um is not None:
                row.append("" if change_um is None else f"{abs(change_um - true_um).max():.2f}")
            rows.append(row)
    print()
    headings = ["layer, mm", "method", ">thickening, µm", ">strain, %", ">worst error, µm"]
    print_table(headings[: len(rows[0])], rows)  # only a simulated wall has the last column


def print_echoes(echoes: Sequence["Echo"]) -> None:
    if not echoes:
        print("No echo stands out from the noise.")
        return
    rows = [(f"{echo.depth_m * 1e3:.2f}", f"{echo.level_db:z.0f}") for echo in echoes]
    print_table([">echo at the start, mm", ">level, dB"], rows)


def _span(values: "Floats | None", scale: float = 1) -> str:
    return "no echo" if values is None else f"{values.min() * scale:z.2f} to {values.max() * scale:z.2f}"
