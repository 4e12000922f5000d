import pytest
from hypothesis import given
from hypothesis import strategies as st

from emulator.protocols.series50 import encode
from emulator.protocols.series50_text import Series50Text

FIRST = "140.00 140.25 132.00    --- bpm  green   toco  10.0  10.0  10.0  10.0"


def ctg(status, modes):
    rates = "4230 4231 4210 4000" + "2258" * 4 + "4140" * 4
    return bytes.fromhex(f"43 {status} {rates} 14141414 {modes} 08 00")


@pytest.mark.parametrize(
    ("block", "line"),
    [
        (ctg("8102", "2000"), FIRST),
        (
            ctg("8102", "2200"),
            FIRST + "  twin 150.00 150.00 150.00 150.00 bpm  yellow  twin offset  coincidence",
        ),
        (ctg("8000", "2060"), FIRST + "  maternal  80.00  80.00  80.00  80.00 bpm  green"),
        (ctg("8000", "2070"), FIRST + "  maternal  80.00  80.00  80.00  80.00 bpm  green   inoperative"),
        (
            b"IM1350AA20A.01.013019G10010",
            "Identity(model='M1350A', protocol='A20', software='A.01.01', serial='3019G10010')",
        ),
        (b"MM", "marker"),
        (b"?C", "?C send one C block"),
        (b"?I", "?I send the identity"),
        (b"G", "G start auto-send"),
        (b"H", "H stop auto-send"),
        (b"VA20", "V use revision A20"),
        (b"S\xbe\x01\x54", "SpO2 95.0 %  pulse 85.00 bpm"),
        (b"S\xbe\xff\xff", "SpO2 95.0 %"),
        (bytes.fromhex("50 0078 0050 0060 0000"), "blood pressure 120/80 mmHg  mean 96  pulse --- bpm"),
        (b"T\x78", "temperature 37.0 C"),
        (b"F503", "fault '503'"),
        (b"N\x02PCThis is a note.", "note 'This is a note.' from 'PC'"),
        (b"N\x00\x1b[2J\x9b", r"note '\x1b[2J\x9b'"),
        (b"X\x00", r"block b'X\x00'"),
    ],
)
def test_each_block_is_a_line(block, line):
    assert Series50Text().feed(encode(block)) == [line]


def test_damage_is_told_only_after_a_good_frame():
    good = encode(b"MM")
    bad = good[:-1] + b"?"
    assert Series50Text().feed(bad * 2) == []
    assert Series50Text().feed(bad + good + bad + good) == ["marker", "damaged frame", "marker"]


@given(st.sampled_from(b"CISPTFNV?"), st.sampled_from([1, 3, 8, 26, 34]), st.binary(min_size=34, max_size=34))
def test_any_block_is_printable(kind, length, data):
    (line,) = Series50Text().feed(encode(bytes([kind]) + data[:length]))
    assert line.isascii()
    assert line.isprintable()
