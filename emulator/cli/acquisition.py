"""The settings with which echoes were recorded, such as the centre frequency and the sampling rate.

They come from a command's options or from the file of echoes, and they are stored in a file that is saved.
"""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from firmware_model.errors import InputError

if TYPE_CHECKING:
    from firmware_model.recordings import Echoes
    from firmware_model.wall import Acquisition

_MEANINGS = {"f0": "centre frequency", "fs": "sampling rate", "prf": "pulse repetition frequency (PRF)"}


def acquisition_of(settings: dict[str, float]) -> "Acquisition":
    """Make an `Acquisition` of settings that are named as in `to_store`. A missing one has its default."""
    from firmware_model.wall import Acquisition

    values = to_store(Acquisition()) | settings
    return Acquisition(
        values["f0"], values["fs"], values["prf"], values["start_mm"] / 1e3, values["sound_m_s"]
    )


def to_store(acquisition: "Acquisition") -> dict[str, Any]:
    rates_hz = {"f0": acquisition.f0_hz, "fs": acquisition.fs_hz, "prf": acquisition.prf_hz}
    return rates_hz | {"start_mm": acquisition.start_m * 1e3, "sound_m_s": acquisition.sound_m_s}


def with_stored(chosen: dict[str, float], record: "Echoes", needed: Iterable[str]) -> dict[str, float]:
    """Add the file's own settings to those that the user has `chosen`. The user's take precedence."""
    # Only the file's top level counts. A scanner's header often holds a PRF that is not the frame rate.
    settings = {name.lower().removesuffix("_hz"): value for name, value in record.scalars.items()} | chosen
    if missing := [name for name in needed if name not in settings]:
        raise InputError(
            f"{record.name} does not state its {' or '.join(_MEANINGS[name] for name in missing)}; "
            f"give {' '.join(f'--{name} HZ' for name in missing)}."
        )
    return settings
