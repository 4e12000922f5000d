import binascii

import pytest
from hypothesis import given
from hypothesis import strategies as st

from emulator.protocols import series50
from emulator.protocols.series50 import Ctg, HeartRate, Identity, Quality, Series50Decoder, Transducer, encode
from firmware_model.errors import InputError

# An independent open client builds and accepts these same bytes.
FRAMES = [
    (series50.POLL, "10 02 3f 43 10 03 d1 ed"),
    (series50.IDENTIFY, "10 02 3f 49 10 03 16 2c"),
    (series50.START, "10 02 47 10 03 42 1f"),
    (series50.HALT, "10 02 48 10 03 6e 2e"),
    (
        Ctg(tuple(HeartRate(bpm, Quality.GREEN) for bpm in (140, 140.25, 132, None)), (10.0,) * 4),
        "10 02 43 80 00 42 30 42 31 42 10 10 40 00 00 00 00 00 00 00 00 00 00 00 00 00 00 00 00 00"
        "14 14 14 14 20 00 08 00 10 03 e0 d1",
    ),
]
AWKWARD = st.lists(st.sampled_from([b"\x10", b"\x02", b"\x03", b"C"]) | st.binary(max_size=40)).map(b"".join)
RATES = st.builds(HeartRate, st.integers(0, 1200).map(lambda x4: x4 / 4 or None), movement=st.booleans())


@pytest.mark.parametrize(("message", "frame"), FRAMES)
def test_known_frames_are_made_and_accepted(message, frame):
    assert encode(message) == bytes.fromhex(frame)
    assert Series50Decoder().feed(bytes.fromhex(frame)) == [message]


def test_the_crc_is_the_guides():
    assert binascii.crc_hqx(b"Check this message!", 0) == 0x9E8F
    assert binascii.crc_hqx(encode(Identity()), 0) == 0  # as over any message that is followed by its CRC


def test_the_identity_has_fixed_fields():
    identity = Identity("M1", "A20", "B.02.03", "42")
    assert identity.block() == b"IM1    A20B.02.0342        "
    assert Series50Decoder().feed(encode(identity)) == [identity]


@given(
    st.builds(Ctg, hr1=st.tuples(*[RATES] * 4), maternal=st.tuples(*[RATES] * 4)), AWKWARD, st.integers(1, 9)
)
def test_messages_survive_any_chunking(ctg, body, size):
    messages = [ctg, b"N" + body[:500], ctg]
    data, decoder = b"".join(map(encode, messages)), Series50Decoder()
    assert [m for at in range(0, len(data), size) for m in decoder.feed(data[at : at + size])] == messages


@given(AWKWARD)
def test_no_bytes_wedge_the_decoder(junk):
    # The guide has a sender that broke off pad with two zeros.
    assert Series50Decoder().feed(junk + bytes(2) + encode(series50.POLL))[-1] == series50.POLL


def test_no_single_wrong_bit_passes():
    frame = bytes.fromhex(FRAMES[-1][1])
    for bit in range(8 * len(frame)):
        damaged = (int.from_bytes(frame) ^ 1 << bit).to_bytes(len(frame))
        assert Series50Decoder().feed(damaged + bytes(2) + encode(b"G")) == [b"G"]


@pytest.mark.parametrize(
    "start",
    [b"\x10\x02?", encode(b"H")[:-2], b"\x10\x02" + bytes(513), b"\x10\x02\x10\x03ab", b"\x10\x02C\x10\x07"],
    ids=["broken off", "no CRC", "too long", "empty", "lone DLE"],
)
def test_a_bad_frame_is_counted_and_does_not_take_the_next_with_it(start):
    decoder = Series50Decoder()
    assert (decoder.feed(start + encode(b"G")), decoder.rejected) == ([b"G"], 1)


@pytest.mark.parametrize(
    "message",
    [
        b"",
        bytes(513),
        Identity(model="too long"),
        Ctg(toco=(1.0,)),
        Ctg(toco=(200.0,) * 4),
        Ctg((HeartRate(301),) * 4),
    ],
)
def test_what_does_not_fit_is_refused(message):
    with pytest.raises(InputError):
        encode(message)


def test_the_mode_word_is_taken_apart():
    assert Ctg(rate_modes=0b010_1_001_0_100_1_0000).modes == (
        (Transducer.DIRECT_ECG, True),
        (Transducer.ULTRASOUND, False),
        (Transducer.EXTERNAL, True),
    )
