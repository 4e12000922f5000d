import pytest

from emulator.protocols.series50 import Ctg, Series50Decoder, encode
from emulator.protocols.series50_reports import (
    BloodPressure,
    Fault,
    Note,
    Oximetry,
    Temperature,
    parse_report,
)
from firmware_model.errors import InputError

BLOCKS = [
    # Written out from the guide's tables.
    (Fault("503"), b"F503"),
    (Note("Position changed", "PC"), b"N\x02PCPosition changed"),
    (Oximetry(96, 80), bytes.fromhex("53 c0 0140")),
    (Oximetry(97.5), bytes.fromhex("53 c3 0000")),
    (Oximetry(0, measures_pulse=False), bytes.fromhex("53 00 ffff")),
    (BloodPressure(120, 80, 96, 100), bytes.fromhex("50 0078 0050 0060 0190")),
    (BloodPressure(260, 16, 97, measures_pulse=False), bytes.fromhex("50 0104 0010 0061 ffff")),
    (Temperature(25), b"T\x00"),
    (Temperature(37.3), b"T\x7b"),
    (Temperature(50.5), b"T\xff"),
    (Note("Hello"), b"N\x00Hello"),
]


@pytest.mark.parametrize(("report", "block"), BLOCKS)
def test_known_blocks_are_made_and_read(report, block):
    (decoded,) = Series50Decoder().feed(encode(report))
    assert (type(decoded), decoded) == (bytes, block)
    assert parse_report(block) == report


@pytest.mark.parametrize(
    "message", [Ctg(), b"", b"MM", b"S\xbe\x01", b"P" + bytes(9), b"T", b"F50", b"N", b"N\x03PC"]
)
def test_anything_else_is_no_report(message):
    assert parse_report(message) is None


@pytest.mark.parametrize(
    "report",
    [
        Oximetry(101),
        Oximetry(98, 301),
        BloodPressure(120, -1, 90),
        Temperature(24.9),
        Temperature(float("nan")),
        Fault("5030"),
        Fault(503),
        Note(""),
        Note("37 \N{DEGREE SIGN}C"),
        Note("two\nlines"),
        Note("x" * 511),
        Note("x", "u" * 256),
    ],
)
def test_what_does_not_fit_is_refused(report):
    with pytest.raises(InputError):
        encode(report)
