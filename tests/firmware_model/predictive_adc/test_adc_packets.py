"""Packets, each from another beam, whose noise is 1 rms by construction."""

from dataclasses import replace

import numpy as np
import pytest

from firmware_model.errors import InputError
from firmware_model.predictive_adc import (
    Loop,
    LoopParameters,
    ReferenceLoop,
    choose_scale,
    convert,
    design,
    fit_dpcm,
    noise_rms,
    warn_of_conversion,
)


def frame(pulses, speed=0.0, spread=0.0, flow_share=0.0, gates=32, lines=24, noise=1):
    """Clutter 60 dB up, at `speed` ± `spread` of the PRF, and flow 25 dB up in a share of the packets."""
    random = np.random.default_rng(pulses)

    def white(*shape):
        return random.normal(size=(gates, lines, *shape, 2)) @ [1, 1j]

    def scatterers(centres, width):
        frequencies = centres + width * random.normal(size=(gates, lines, 4, 1))
        return np.sum(white(4, 1) * np.exp(2j * np.pi * frequencies * np.arange(pulses)), axis=2) / 2

    flow = scatterers(random.uniform(-0.5, 0.5, (gates, lines, 1, 1)), 0.05)
    flow *= random.random((gates, lines, 1)) < flow_share
    return (1000 * scatterers(speed, spread) + 18 * flow + noise * white(pulses)).reshape(gates, -1)


def kinds(caplog):
    return [record.kind for record in caplog.records if hasattr(record, "kind")]


@pytest.mark.parametrize(
    ("pulses", "scene"),
    [
        (3, {}),
        (4, {"speed": 0.1}),
        (8, {"speed": 0.03, "spread": 0.005}),
        (12, {"spread": 0.01, "flow_share": 0.4}),
        (70, {"speed": -0.2, "spread": 0.01, "lines": 4}),
    ],
    ids=str,
)
def test_the_noise_is_found_within_packets(pulses, scene):
    assert noise_rms(frame(pulses, **scene), pulses) == pytest.approx(1, rel=0.15)


def test_real_samples_blank_gates_and_an_unfinished_packet():
    echoes = frame(12, speed=0.02).real[:, :-5]
    assert noise_rms(np.r_[echoes, 0 * echoes, 0 * echoes], 12) == pytest.approx(1, rel=0.15)


def test_packets_without_noise_fill_sixteen_bits():
    assert choose_scale(frame(8, speed=0.01, noise=0), packet_pulses=8).signal_bits == 16


@pytest.mark.parametrize(
    ("pulses", "scene", "words"),
    [
        (2, {}, "packet of 2 is too short"),
        (4, {"spread": 0.03}, "packet of 4 is too short .* moves this fast"),
        (12, {"gates": 2, "lines": 5}, "too few packets .* hold 10"),
    ],
)
def test_noise_that_cannot_be_told_sets_no_step(pulses, scene, words):
    with pytest.raises(InputError, match=f"{words}.* give --step"):
        choose_scale(frame(pulses, **scene), packet_pulses=pulses)


def test_a_fit_needs_more_pulses_than_its_order():
    with pytest.raises(InputError, match="packet of 2 is too short"):
        fit_dpcm(frame(2), 2, 2)


@pytest.mark.parametrize(("pulses", "startup"), [(3, 1), (12, 2)])
def test_the_advice_holds_when_each_packet_is_converted_by_a_new_loop(pulses, startup, caplog):
    echoes = frame(pulses, speed=0.001, gates=16)
    scale = choose_scale(echoes, packet_pulses=pulses)
    found = design(echoes, packet_pulses=pulses)
    assert (found.startup_pulses, kinds(caplog)) == (startup, [])
    packets = echoes.reshape(-1, pulses) / scale.step

    def errors(trial):
        """By the floating-point loop, which is given each packet as a gate of its own."""
        alone = replace(trial.parameters, gates=len(packets), packet_pulses=0)
        error = ReferenceLoop(alone).convert(packets).output - packets
        return np.array([error.real, error.imag])

    def wrong_pulses(trial):
        return np.flatnonzero(abs(errors(trial)).max(axis=(0, 1)) > 0.51).tolist()

    for trial in found.loops:
        if trial.parameters.loop is not Loop.BRANDESTINI:
            assert wrong_pulses(trial) == list(range(trial.lost_pulses))
    assert found.best.lost_pulses == startup
    assert wrong_pulses(found.quickest or found.best) == [0]
    added_db = 10 * np.log10(1 + np.mean((scale.step * errors(found.best)[..., startup:]) ** 2))
    assert added_db == pytest.approx(1, abs=0.25)


def test_a_packet_of_two_leaves_no_velocity(caplog):
    found = design(np.round(frame(2, gates=4)), packet_pulses=2)
    assert (kinds(caplog), len(found.fitted)) == (["packet_too_short"], 1)


@pytest.mark.parametrize(
    ("adc_bits", "speed", "wanted", "words"),
    [
        # The first sample is up to half of 16383/63 = 261 steps out, and 6 bits make up 31 of them a pulse.
        (6, 0, ["loop_overload"], "takes 5 pulses of each packet"),
        (4, 0, ["loop_overload", "packet_too_short"], "at least 12 pulses"),
        (8, 0.05, ["loop_overload"], "`adc design` finds one"),
        (8, 0, [], ""),
    ],
)
def test_an_overload_is_put_down_to_its_cause(adc_bits, speed, wanted, words, caplog):
    echoes = frame(12, speed)
    loop = LoopParameters(Loop.DPCM1, d1=1, signal_bits=14, adc_bits=adc_bits, gates=32, packet_pulses=12)
    warn_of_conversion(echoes, convert(echoes, loop), startup_pulses=2)
    assert kinds(caplog) == wanted
    assert words in caplog.text
