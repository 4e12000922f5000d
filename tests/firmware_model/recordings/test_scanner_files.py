"""Scanners' raw files: headers, shapes and axes, and the warnings when the samples contradict them."""

import itertools

import numpy as np
import pytest
from scipy import ndimage

from firmware_model import InputError
from firmware_model.recordings import in_packets, read_echoes
from firmware_model.recordings.packets import one_line

LINES, GATES, PULSES = 20, 90, 10
FRAME = {"raw": "int16", "shape": (LINES, GATES, PULSES), "axes": "line,gate,pulse"}


def speckle(lines=LINES, pulses=PULSES, seed=0):
    """Whole numbers, lines by gates by pulses: tissue that drifts slowly, and a little noise."""
    random = np.random.default_rng(seed)
    scatterers = random.normal(size=(lines, GATES, 2)).view(complex) * random.lognormal(size=(1, GATES, 1))
    tissue = 300 * ndimage.gaussian_filter(scatterers, (1, 1, 0)) * np.exp(0.02j * np.arange(pulses))
    return np.rint(tissue + random.normal(size=(lines, GATES, 2 * pulses)).view(complex))


def rf(samples_a_cycle=5.3, pulses=60):
    """Whole numbers, pulses by gates: two bursts, of which one moves."""
    gate, moved = np.arange(300), 1.5 * np.sin(np.arange(pulses) / 9)[:, None]
    lates = (gate - 80 + 0 * moved) / samples_a_cycle, (gate - 190 - moved) / samples_a_cycle
    bursts = sum(np.exp(-((late / 2) ** 2)) * np.cos(2 * np.pi * late) for late in lates)
    return np.rint(3000 * bursts + np.random.default_rng(0).normal(0, 5, bursts.shape))


def as_bytes(values, kind="<i2"):
    return np.ascontiguousarray(values).view(float).astype(kind).tobytes()


@pytest.fixture
def dump(tmp_path):
    def write(data):
        (tmp_path / "scan.bin").write_bytes(data)
        return tmp_path / "scan.bin"

    return write


@pytest.fixture
def doubts(caplog):
    return lambda: [(record.kind, record.getMessage()) for record in caplog.records]


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_any_order_of_axes_gives_gates_by_packets(dump, doubts, order):
    frame = speckle()
    stored, names = frame.transpose(order), [("line", "gate", "pulse")[axis] for axis in order]
    echoes = read_echoes(
        dump(b"head!" + as_bytes(stored)), raw="int16", skip=5, shape=stored.shape, axes=names
    )
    assert in_packets(echoes).packet == PULSES
    assert echoes.samples[7, 3 * PULSES + 2] == frame[3, 7, 2]
    assert np.array_equal(echoes.samples, np.hstack(frame))
    assert doubts() == []


def test_a_frame_is_chosen_from_several_that_each_have_a_header(dump):
    frames = [speckle(seed=seed) for seed in range(3)]
    path = dump(b"file" + b"".join(b"a moment" + as_bytes(frame) for frame in frames))
    layout = {
        "raw": "int16",
        "skip": 4,
        "skip_each": 8,
        "shape": "-1,20,90,10",
        "axes": "frame,line,gate,pulse",
    }
    assert np.array_equal(read_echoes(path, plane="2,:,:,:", **layout).samples, np.hstack(frames[2]))
    assert np.array_equal(read_echoes(path, plane="1,4,:,:", **layout).samples, frames[1][4])
    assert np.array_equal(
        read_echoes(path, plane=":,4,:,0", **layout).samples.T, [f[4, :, 0] for f in frames]
    )
    with pytest.raises(InputError, match=r"3 frames; choose one with --plane"):
        read_echoes(path, **layout)


def test_i_and_q_may_be_an_axis_of_a_raw_file_or_an_array(dump, tmp_path, doubts):
    line = speckle()[0]
    planes = np.array([line.real, line.imag])
    np.save(tmp_path / "planes.npy", planes)
    raw = read_echoes(dump(as_bytes(planes)), raw="int16", shape="2x90x10", axes="iq,gate,pulse")
    assert np.array_equal(raw.samples, line)
    assert np.array_equal(read_echoes(tmp_path / "planes.npy", axes="IQ, gates, pulses").samples, line)
    assert doubts() == []


def test_a_vector_in_an_array_file_takes_a_shape(tmp_path):
    np.save(tmp_path / "flat.npy", speckle().ravel())
    echoes = read_echoes(tmp_path / "flat.npy", shape="20,-1,10", axes="line,gate,pulse")
    assert np.array_equal(echoes.samples, np.hstack(speckle()))
    with pytest.raises(InputError, match=r"takes 16,200 samples, and flat \(18000\) has 18,000"):
        read_echoes(tmp_path / "flat.npy", shape="20,90,9", axes="line,gate,pulse")


@pytest.mark.parametrize("samples_a_cycle", [4 / 3, 3, 4, 5.3, 16])
def test_real_rf_is_read_with_real_and_doubted_without(dump, doubts, samples_a_cycle):
    path = dump(as_bytes(rf(samples_a_cycle)))
    assert np.array_equal(read_echoes(path, raw="int16", real=True, gates=300).samples, rf(samples_a_cycle).T)
    assert doubts() == []
    read_echoes(path, raw="int16", gates=150)
    assert doubts()[0][0] == "real_or_complex"
    assert "give --real" in doubts()[0][1]


@pytest.mark.parametrize(
    ("changes", "kind", "words"),
    [
        ({"real": True, "shape": (20, 90, 20)}, "real_or_complex", "leave out --real"),
        ({"raw": "int16be"}, "sample_type", "bytes swapped"),
        ({"raw": "uint16"}, "sample_type", "may be signed"),
        ({"axes": "pulse,gate,line"}, "axes", "those lines may be the pulses"),
        ({"shape": (20, 10, 90), "axes": "line,pulse,gate"}, "axes", "last axis were 10 pulses"),
        ({"shape": (25, 90, 8)}, "axes", "last axis were 10 pulses"),
        ({"shape": None, "axes": None, "gates": 90}, "axes", "last axis were 10 pulses"),
        ({"shape": (90, 20, 10)}, "axes", "90 gates on a line, not 20"),
    ],
)
def test_a_frame_that_is_described_wrongly_is_doubted(dump, doubts, changes, kind, words):
    read_echoes(dump(as_bytes(speckle())), **FRAME | changes)
    assert doubts()[0][0] == kind
    assert words in doubts()[0][1]


@pytest.mark.parametrize("layout", [{"gates": 150}, {"gates": 360}, {"shape": "300,60"}, {}])
def test_the_wrong_number_of_gates_is_doubted_and_the_right_one_named(dump, doubts, layout):
    read_echoes(dump(as_bytes(rf())), raw="int16", real=True, **layout)
    assert "repeat every 300 samples" in doubts()[0][1]


@pytest.mark.parametrize("pulses_by_gates", [rf(), speckle(1, 200)[0].T], ids=["rf", "iq"])
def test_an_array_of_pulses_by_gates_is_doubted_until_it_is_transposed(tmp_path, doubts, pulses_by_gates):
    np.save(tmp_path / "m.npy", pulses_by_gates)
    read_echoes(tmp_path / "m.npy", transpose=True)
    read_echoes(tmp_path / "m.npy", axes="pulse,gate")
    assert doubts() == []
    read_echoes(tmp_path / "m.npy")
    assert "--transpose" in doubts()[0][1]


def test_lines_that_take_turns_are_doubted(tmp_path, doubts):
    np.save(
        tmp_path / "turns.npy", np.stack([speckle(1, 40, seed)[0] for seed in range(3)], -1).reshape(90, -1)
    )
    read_echoes(tmp_path / "turns.npy")
    assert "3 lines took turns" in doubts()[0][1]


@pytest.mark.parametrize("seed", range(5))
def test_noise_and_densely_sampled_flow_raise_no_doubt(dump, doubts, seed):
    noise = np.random.default_rng(seed).normal(0, 200, (LINES, GATES, 2 * PULSES)).view(complex)
    flow = 3 * ndimage.gaussian_filter(noise, (0, 3, 1)) * np.exp(0.4j * seed * np.arange(PULSES))
    for frame in (noise, flow):
        in_packets(read_echoes(dump(as_bytes(np.rint(frame))), **FRAME))
    assert doubts() == []


@pytest.mark.parametrize(
    ("cut", "packet", "words"),
    [
        (0, None, "taken for one line; give --packet 10"),
        (0, 8, "packets of 8 from the start; give --packet 10"),
        (0, 20, "give --packet 10"),
        (3, 10, "from pulse 7 on"),
        (0, 10, None),
        (0, 5, None),
    ],
)
def test_packets_other_than_those_given_are_noticed(tmp_path, doubts, cut, packet, words):
    np.save(tmp_path / "packets.npy", np.hstack(speckle())[:, cut:])
    assert in_packets(read_echoes(tmp_path / "packets.npy"), packet).packet == packet
    assert [words in message for _, message in doubts()] == ([True] if words else [])


def test_work_on_one_line_refuses_a_frame_and_doubts_packets(dump, tmp_path, doubts):
    with pytest.raises(InputError, match="20 lines; choose one with --plane"):
        one_line(read_echoes(dump(as_bytes(speckle())), **FRAME))
    np.save(tmp_path / "packets.npy", np.hstack(speckle()))
    one_line(read_echoes(tmp_path / "packets.npy"))
    assert "jump every 10 pulses" in doubts()[0][1]
    with pytest.raises(InputError, match="10 pulses on each line, which packets of 4 do not fill"):
        in_packets(read_echoes(dump(as_bytes(speckle())), **FRAME), 4)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"skip": 0}, "72,000 bytes, and the file has 72,028. That is 28 too many.*give --skip 28"),
        ({"skip": 32}, "4 too few; try --skip 28"),
        ({"shape": "20,90,9"}, "7,200 too many; check --shape"),
        ({"shape": "21,90,10"}, "3,600 too few; check --shape"),
        ({"shape": "20,90,20"}, "half as much.*--real"),
        ({"shape": "5,90,10"}, "4 times as much; for 4 frames give --shape 4,5,90,10"),
        ({"shape": "-1,91,10"}, "a multiple of 3,640 bytes"),
        ({"real": True}, "leave out --real"),
        ({"shape": "99999999999,99999999999,10"}, "too few"),
        ({"shape": "20,0,10"}, "--shape is '20,0,10'"),
        ({"shape": "-1,-1,10"}, "One may be -1"),
        ({"shape": None}, "names 3 axes.*give its --shape too"),
        ({"axes": None}, "more than two axes; name them"),
        ({"axes": "gate,pulse"}, "names 2 axes.*has 3"),
        ({"axes": "line,depth,pulse"}, "from frame, line, gate, pulse, iq"),
        ({"axes": "line,gate,gate"}, "each axis once"),
        ({"axes": "line,gate,iq"}, "no axis of time"),
        ({"transpose": True}, "leave out --transpose"),
        ({"skip": 10**6}, "leaves none"),
        ({"skip": -1}, "--skip is -1"),
        ({"skip_each": 4, "shape": "20,-1,10"}, "--skip-each needs a --shape"),
        ({"raw": None}, "as in --raw int16"),
    ],
)
def test_a_description_that_does_not_fit_names_the_cause(dump, changes, words):
    with pytest.raises(InputError, match=words):
        read_echoes(dump(bytes(28) + as_bytes(speckle())), **FRAME | {"skip": 28} | changes)


def test_the_real_frame_raises_no_doubt_unless_its_axes_are_wrong(recordings, doubts):
    path, layout = recordings / "carotid_colour_flow.raw", {"raw": "int16", "skip": 28, "shape": "104,352,12"}
    assert in_packets(read_echoes(path, axes="line,gate,pulse", **layout)).samples.shape == (352, 1248)
    assert doubts() == []
    read_echoes(path, axes="line,pulse,gate", **layout)
    assert doubts()[0][0] == "axes"
