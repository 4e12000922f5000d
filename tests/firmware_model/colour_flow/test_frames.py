"""Whole frames: velocities against the truth and against plain numpy, and the doubts."""

import numpy as np
import pytest

from firmware_model import InputError
from firmware_model.colour_flow import Estimator, Scan, measure_flow
from firmware_model.recordings import read_echoes
from firmware_model.wall import Acquisition
from rtl.core import find_core
from rtl.flow import RtlTarget

SCANNER = Acquisition(f0_hz=5e6, prf_hz=5000)
NYQUIST_M_S = 1540 * 5000 / (4 * 5e6)
BOTH = pytest.mark.parametrize("on", [None, Estimator], ids=["reference", "golden"])


@pytest.fixture
def doubts(caplog):
    return lambda: [record.kind for record in caplog.records if record.levelname == "WARNING"]


def noise(gates, pulses, rms=1.0):
    return np.random.default_rng(1).normal(0, rms, (gates, 2 * pulses)).view(complex)


@BOTH
@pytest.mark.parametrize(("packet", "peak_m_s"), [(8, 0.25), (12, -0.25), (48, 0.2)])
def test_a_vessel_is_found_and_its_tissue_is_null(on, packet, peak_m_s, doubts):
    scan = Scan(64, 32, peak_m_s)
    result = measure_flow(scan.record(SCANNER, packet, seed=packet), SCANNER, packet, on=on)
    errors = (result.velocity_m_s - scan.velocities_m_s)[abs(scan.velocities_m_s) > 0.12] / NYQUIST_M_S
    assert np.isnan(errors).mean() < 0.02
    assert abs(np.nanmean(errors)) < 0.015
    assert np.nanstd(errors) < 0.06  # the scatter of the blood's speckle
    assert result.flows[np.isnan(scan.velocities_m_s)].mean() < 0.005
    assert result.noise_rms == pytest.approx(np.sqrt(0.8**2 / 2 + 1 / 12), rel=0.15)
    assert doubts() == []


@BOTH
@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_a_frame_that_is_all_flow_at_every_speed_is_read_at_any_scale(on, scale):
    shares = np.linspace(0.3, 0.8, 40) * (-1) ** np.arange(40)
    tones = 30 * np.exp(1j * np.pi * np.outer(shares, np.arange(120)))
    clutter = noise(40, 10, 1000).repeat(12, axis=1)
    result = measure_flow(scale * (clutter + tones + noise(40, 120)), SCANNER, 12, on=on)
    assert result.velocity_m_s / NYQUIST_M_S == pytest.approx(shares[:, None].repeat(10, 1), abs=0.03)


@BOTH
def test_noise_that_grows_with_depth_or_is_partly_blanked_is_no_flow(on, doubts):
    echoes = noise(200, 480) * np.geomspace(1, 100, 200)[:, None]
    echoes[:, :240] = 0
    assert measure_flow(echoes, SCANNER, 12, on=on).flows.mean() < 0.002
    assert doubts() == ["no_flow"]


@BOTH
@pytest.mark.parametrize("level", [0, 1234.5])
def test_a_still_echo_with_no_noise_is_no_flow(on, level):
    assert not measure_flow(np.full((8, 24), level * (1 + 1j)), SCANNER, 12, on=on).flows.any()


@pytest.mark.parametrize(
    ("scan", "kind"),
    [
        (Scan(64, 32, peak_m_s=0.5), "near_aliasing"),
        (Scan(64, 32, tissue_m_s=0.015), "clutter_passes"),
        (Scan(64, 32, tissue_m_s=0.1), "moving_tissue"),
    ],
)
def test_what_spoils_a_frame_is_said(scan, kind, doubts):
    measure_flow(scan.record(SCANNER, 12), SCANNER, 12)
    assert doubts() == [kind]


@pytest.mark.parametrize(
    ("share", "conjugate", "doubted"), [(0.5, 0, 0), (-0.5, 0, 0), (0.5, 1, 1), (1.5, 0, 1)]
)
def test_speckle_that_moves_against_its_phase_is_doubted(share, conjugate, doubted, doubts):
    """Plug flow at `share` of the Nyquist speed, in gates that are half a wavelength apart."""
    cycles = np.fft.fftfreq(64)[:, None, None]
    spectrum = noise(64, 20)[..., None] * np.exp(-((cycles / 0.2) ** 2))
    blood = np.fft.ifft(spectrum * np.exp(1j * np.pi * (1 + cycles) * share * np.arange(12)), axis=0)
    echoes = 200 * blood.reshape(64, -1) + noise(64, 20, 1000)[::-1].repeat(12, axis=1) + noise(64, 240)
    measure_flow(echoes.conj() if conjugate else echoes, SCANNER, 12)
    assert doubts() == ["conjugated"] * doubted


def test_a_higher_order_stops_the_clutter_that_passed(doubts):
    measure_flow(Scan(64, 32, tissue_m_s=0.005).record(SCANNER, 12), SCANNER, 12, order=3)
    assert doubts() == []


def test_echoes_too_wide_for_the_core_are_doubted(doubts):
    echoes = Scan(64, 32, tissue_m_s=0, clutter_db=85).record(SCANNER, 12)
    measure_flow(echoes, SCANNER, 12, on=Estimator)
    assert doubts()[0] == "too_few_bits"


@pytest.mark.parametrize(
    ("words", "changes"),
    [
        ("3 pulses is too short for a clutter filter of order 1.*order of at most 0", {"packet": 3}),
        ("12 pulses is too short.*at least 13", {"order": 10}),
        ("96 pulses, not a whole packet of 100", {"packet": 100}),
        ("up to 64 pulses, not 96", {"packet": 96, "on": Estimator}),
        ("complex IQ", {"samples": np.ones((4, 96))}),
        ("NaN", {"samples": np.full((4, 96), np.nan + 0j)}),
        ("threshold", {"threshold_db": np.nan}),
    ],
)
def test_bad_input_is_refused(words, changes):
    with pytest.raises(InputError, match=words):
        measure_flow(**{"samples": noise(4, 96), "acquisition": SCANNER, "packet": 12} | changes)


def test_a_real_carotid_reads_as_a_plain_regression_filter_does_and_the_rtl_as_the_model(recordings, doubts):
    path = recordings / "carotid_colour_flow.raw"
    z = np.fromfile(path, "<i2", offset=28).astype(float).view(complex).reshape(104 * 352, 12).T
    y = z - np.vander(np.arange(12), 2) @ np.polyfit(np.arange(12), z, 1)
    plain_m_s = np.angle((y[1:] * y[:-1].conj()).sum(axis=0)).reshape(104, 352).T / np.pi * NYQUIST_M_S
    gate, line = np.indices(plain_m_s.shape)
    across = gate - (112 + 0.29 * line)
    lumen, tissue = abs(across) <= 40, (across >= 100) | (across <= -85)

    echoes = read_echoes(path, raw="int16", skip=28, shape="104,352,12", axes="line,gate,pulse").samples
    targets = None, Estimator, lambda p: RtlTarget(find_core("flow_estimator"), p)
    reference, golden, rtl = (measure_flow(echoes, SCANNER, 12, on=on) for on in targets)
    for result in (reference, golden):
        assert np.mean(abs(result.velocity_m_s - plain_m_s)[lumen] < NYQUIST_M_S / 10) >= 0.95
        assert result.flows[tissue].mean() <= 0.05
        assert np.nanmedian(result.velocity_m_s[lumen]) == pytest.approx(0.146, abs=0.003)
    assert np.array_equal(rtl.velocity_m_s, golden.velocity_m_s, equal_nan=True)
    assert np.array_equal(rtl.power_db, golden.power_db)
    assert doubts() == []
    measure_flow(echoes.conj(), SCANNER, 12)
    assert doubts() == ["conjugated"]
