"""The colour-flow picture: velocities over the grey image of the echoes, and the power that chose them."""

import numpy as np
from matplotlib.colors import LinearSegmentedColormap

from emulator.plots.figure import figure
from firmware_model.array_types import Floats
from firmware_model.colour_flow import FlowMap
from firmware_model.files import StrPath

_RANGE_DB = 60
_AWAY_TO_TOWARDS = LinearSegmentedColormap.from_list(
    "colour flow",
    [
        (0, "#9bffff"),
        (0.25, "#0070ff"),
        (0.499, "#000070"),
        (0.501, "#700000"),
        (0.75, "#ff3000"),
        (1, "#ffff50"),
    ],
)


def plot_flow(path: StrPath, title: str, result: FlowMap, depths_mm: Floats | None = None) -> None:
    """`depths_mm` holds each gate's depth. Without it, the depth axis counts gates."""
    gates, lines = result.velocity_m_s.shape
    depths = np.arange(gates) if depths_mm is None else depths_mm
    half = (depths[1] - depths[0]) / 2 if gates > 1 else 0.5
    extent = -0.5, lines - 0.5, depths[-1] + half, depths[0] - half
    echo_db = 20 * np.log10(np.maximum(result.echo_rms / (result.echo_rms.max() or 1), 1e-9))
    with figure(path, title, (12.5, 6)) as drawing:
        picture, power = drawing.subplots(1, 2, sharey=True, width_ratios=(3, 2))
        greys = picture.imshow(echo_db, "gray", vmin=-_RANGE_DB, vmax=0, aspect="auto", extent=extent)
        # Smoothing would mix the two ends of the scale where the flow aliases, and show it as slow.
        colours = picture.imshow(
            result.velocity_m_s,
            _AWAY_TO_TOWARDS,
            vmin=-result.nyquist_m_s,
            vmax=result.nyquist_m_s,
            aspect="auto",
            extent=extent,
            interpolation="nearest",
        )
        drawing.colorbar(greys, label="echo (dB, 0 at the strongest)", pad=0.02, aspect=30)
        drawing.colorbar(colours, label="velocity towards the probe (m/s)", pad=0.02, aspect=30)
        picture.set(title=f"Flow, over {_RANGE_DB} dB of echoes in grey")
        top_db = max(result.power_db.max(), 20)
        levels = power.imshow(result.power_db, "magma", vmin=0, vmax=top_db, aspect="auto", extent=extent)
        drawing.colorbar(levels, label="power (dB over the noise)", aspect=30)
        power.set(title=f"Power after a clutter filter of order {result.order}")
        for axes in (picture, power):
            axes.set_xlabel(f"position (scan lines of {result.packet} pulses each)")
            axes.set_ylabel("depth (gates)" if depths_mm is None else "depth (mm)")
            axes.tick_params(labelleft=True)
            axes.grid(visible=False)
