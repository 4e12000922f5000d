"""The packet estimator's golden model against plain numpy, and the chain that restarts with each packet."""

import numpy as np
import pytest

from firmware_model import InputError
from firmware_model.block import sliced
from firmware_model.colour_flow import Chain, ChainParameters, Estimator, EstimatorParameters
from firmware_model.vectors import recording_suite, stock_suite
from firmware_model.wall import PhaseParameters, PhaseUnit
from firmware_model.wall.words import iq_words


def beams(lines=10, gates=16, packet=12):
    """Gates by pulses. Each packet has other clutter, and the same weak flow at 0.4 of the Nyquist speed."""
    clutter = (
        np.random.default_rng(0).normal(0, 1000, (gates, 2 * lines)).view(complex).repeat(packet, axis=1)
    )
    return np.rint(clutter + 10 * np.exp(0.4j * np.pi * np.arange(lines * packet)))


@pytest.mark.parametrize(("packet", "order"), [(3, 0), (8, 1), (12, 2), (33, 4), (64, 15)])
def test_the_weights_take_off_the_best_polynomial(packet, order):
    weights, times = np.array(EstimatorParameters(packet, order).weights), np.linspace(-1, 1, packet)
    fit = np.polynomial.chebyshev.chebfit(times, np.eye(packet), order)
    error = weights - 32768 * (np.eye(packet) - np.polynomial.chebyshev.chebval(times, fit))
    assert abs(error - np.diag(np.diag(error))).max() <= 0.5 + 1e-6
    assert not weights.sum(axis=1).any()
    assert abs(weights).max() < 32768


@pytest.mark.parametrize(("packet", "order"), [(3, 0), (12, 1), (64, 8)])
def test_the_model_is_its_formula_in_integers_at_every_size(packet, order):
    p, random = EstimatorParameters(packet, order), np.random.default_rng(packet)
    i, q = random.integers(-32768, 32768, (2, 700, packet)) >> random.integers(0, 17, (700, 1))
    out = Estimator(p).process({"i": i.ravel(), "q": q.ravel()})
    exact = np.array([lane @ np.array(p.weights).T + 16384 >> 15 for lane in (i, q)])
    i, q = exact.clip(-32768, 32767)
    sums = {
        "re": (i[:, 1:] * i[:, :-1] + q[:, 1:] * q[:, :-1]).sum(axis=1),
        "im": (q[:, 1:] * i[:, :-1] - i[:, 1:] * q[:, :-1]).sum(axis=1),
    }
    angles = PhaseUnit(PhaseParameters(40)).process(sums)
    assert out["velocity"].tolist() == angles["phase"].tolist()
    assert out["level"].tolist() == angles["level"].tolist()
    assert out["power"].tolist() == (i * i + q * q).sum(axis=1).tolist()
    assert out["overload"].tolist() == (exact != [i, q]).any(axis=(0, 2)).tolist()
    assert 0 < out["overload"].sum() < 100


def test_the_stock_limits_lie_either_side_of_saturation():
    limits = stock_suite("flow_estimator").only(["limits"]).vectors[0]
    assert limits.expected["overload"].tolist() == [0, 0, 1, 1] * 2


def test_the_chain_that_restarts_reads_each_beam_from_any_split():
    words, chain = iq_words(16 * beams()), Chain(ChainParameters(packet=12, restart=True))
    pieces = [chain.process(sliced(words, *cut)) for cut in ((0, 5), (5, 500), (500, None))]
    assert np.concatenate([piece["gate"] for piece in pieces]).tolist() == list(range(16)) * 10
    assert np.concatenate([piece["velocity"] for piece in pieces]) / 32768 == pytest.approx(0.4, abs=0.03)


def test_vectors_from_packets_warn_unless_the_chain_restarts(tmp_path, caplog):
    np.save(path := tmp_path / "beams.npy", beams())
    for block, settings in (("flow_chain", {"restart": True}), ("flow_estimator", {})):
        (vector,) = recording_suite(block, [path], {"packet": 12} | settings).vectors
        assert vector.expected["velocity"] / 32768 == pytest.approx(np.full(160, 0.4), abs=0.03)
    assert "jump" not in caplog.text
    recording_suite("flow_chain", [path], {"packet": 12})
    assert "set restart=true and packet=12" in caplog.text


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: EstimatorParameters(4, 2), "4 pulses is too short for a clutter filter of order 2"),
        (lambda: EstimatorParameters(65), "3 to 64 pulses"),
        (lambda: ChainParameters(packet=4, restart=True), "coarse first pulse.*at least 5"),
    ],
)
def test_a_packet_that_does_not_suit_is_refused(make, words):
    with pytest.raises(InputError, match=words):
        make()
