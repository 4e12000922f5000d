"""The interlaced sampler, served as a pulsed Doppler."""

import math

import numpy as np
import pytest

from emulator.devices.catalogue import find_device
from emulator.protocols.doptek import DoptekDecoder
from firmware_model.sonogram import LOWER, UPPER

KIND = find_device("interlace")


def device(**settings):
    return KIND.make(KIND.read({key: [str(value)] for key, value in settings.items()}))[0].device


def lit_hz(data, range_hz=4000):
    """The signed frequency of each bin that is more than half white, once the filters have settled."""
    line = DoptekDecoder().feed(data)[-1]
    places = [*-np.flatnonzero(line[LOWER] > 40), *np.flatnonzero(line[UPPER] > 40)]
    return [place * range_hz / 80 for place in places]


def kinds(caplog):
    return [record.kind for record in caplog.records if hasattr(record, "kind")]


@pytest.mark.parametrize("on", ["reference", "golden"])
@pytest.mark.parametrize(("tone_hz", "delay"), [(3000, "1/3"), (-3500, "0.3"), (2100, "0.43")])
def test_a_tone_beyond_half_the_prf_is_in_its_own_bin_and_not_in_its_alias(on, tone_hz, delay, caplog):
    assert lit_hz(device(tone=tone_hz, delay=delay, on=on).run_until(0.08)) == [tone_hz]
    assert kinds(caplog) == []
    alias_hz = tone_hz - math.copysign(3900, tone_hz)
    assert lit_hz(device(tone=tone_hz, conventional=True, on=on).run_until(0.08)) == [alias_hz]
    assert kinds(caplog) == ["aliased"]


def test_a_prf_that_no_fft_fits_keeps_the_frequency_scale():
    data = device(tone=-6200, prf=6789, range=8000, on="golden").run_until(0.08)
    assert lit_hz(data, 8000) == [-6200]


def test_sonogram_reads_the_doppler_shift_of_the_artery_only_with_interlacing(cli):
    shift_hz = 2 * 4e6 * 0.9 * math.cos(math.radians(45)) / 1540
    url = "hil://interlace?f0=4e6&peak=0.9&angle=45&speed=0"
    found = cli("sonogram", url, "--seconds", 3.7, "--json").json
    assert shift_hz > 1.5 * 3900 / 2
    assert [beat["peak_hz"] for beat in found["per_beat"]] == pytest.approx([shift_hz] * 3, rel=0.04)
    assert (found["acceptable"], round(found["rate_bpm"]), found["warnings"]) == (True, 70, [])
    systole = DoptekDecoder().feed(device(f0=4e6, peak=0.9, angle=45, conventional=True).run_until(0.2))[16]
    assert systole[UPPER, 39:].max() == 0
    assert np.mean(systole[LOWER, round((3900 - shift_hz) / 50) : 39] > 0) > 0.8


def test_the_rtl_sends_the_golden_model_s_bytes_in_any_steps():
    """At this PRF the analyser is the served Doptek's, so that it is compiled only once."""
    on_rtl, golden = (device(on=on, prf=8000, gain_db=25) for on in ("rtl", "golden"))
    data = b"".join(on_rtl.run_until(t_s) for t_s in (0.004, 0.01, 0.11, 0.2))
    assert max(lit_hz(data[: 17 * 160 + 1])) > 2500
    assert data == golden.run_until(0.2)


def test_monitor_and_the_panel_show_how_far_the_flow_reaches(cli):
    shown = cli("monitor", "hil://interlace?tone=3000&speed=0", "--seconds", 1.1)
    assert "+0 % to +75 % of the range" in shown.out
    view = KIND.view(pulsed := device(tone=3000, conventional=True))
    view.tap(0.1, "device", pulsed.run_until(0.1))
    screen = view.capture(0.1, True)()
    assert (screen["title"], screen["range_hz"]) == (
        "Pulsed Doppler, conventional, at a PRF of 3900 Hz",
        4000,
    )


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"peak": 1.3}, ["beyond_band"]),
        ({"tone": 5000, "prf": 6000}, ["beyond_range"]),
        ({"depth_mm": 90, "movers_mm": "24"}, ["ambiguous_depth"]),
        ({"depth_mm": 90, "movers_mm": "24", "delay": "best"}, []),
    ],
)
def test_flow_that_will_show_wrongly_gets_a_warning(caplog, settings, expected):
    device(**settings, gain_db=20)
    assert kinds(caplog) == expected


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--prf 1000", "2000 to 32000 Hz"),
        ("--conventional --delay 0.3", "has no delay"),
        ("--tone 100 --peak 1 --delay best", "leave out --peak, --delay best"),
        ("--delay 1", "cancel"),
        ("--range 5000", "one of 2000"),
        ("--wall-filter 3000", "wall filter"),
    ],
)
def test_refusals(cli, options, words):
    cli("serve", "interlace", *options.split()).assert_refused(words)
