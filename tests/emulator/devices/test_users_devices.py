"""A device that a user has declared works wherever ours do, and fails in the same words everywhere."""

import shutil
import textwrap
from pathlib import Path

import pytest
import serial

from emulator.devices.conversation import read_conversation
from emulator.validation import Rig
from firmware_model.errors import InputError
from tests.emulator.cli.test_serve import serving

EXAMPLE = Path(__file__).parents[3] / "examples/thermometer/thermometer.py"
THERMOMETER = f"{EXAMPLE}:THERMOMETER"
HEAD = """\
from __future__ import annotations
import enum
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal
from emulator.devices.device import Line
from emulator.devices.kind import DeviceKind, Setting

class Mute:
    line = Line(9600)
    def receive(self, data): pass
    def run_until(self, t_s): return b""
"""


@pytest.fixture
def declare(tmp_path, monkeypatch):
    """Writes own.py, with the kind OWN, in the working folder."""
    monkeypatch.chdir(tmp_path)

    def write(code, declaration='DeviceKind("own", Own)'):
        Path("own.py").write_text(f"{HEAD}{textwrap.dedent(code)}\nOWN = {declaration}\n")
        return "own.py:OWN"

    return write


def test_the_example_is_served_on_a_pty_monitored_and_put_through_a_scenario(cli, tmp_path):
    (tmp_path / "fever.toml").write_text("version = 1\n[[event]]\nat_s = 1.5\ncelsius = 39.5\n")
    options = ["--celsius", 36.5, "--scenario", tmp_path / "fever.toml", "--record", tmp_path / "talk"]
    with serving(THERMOMETER, "--pty", tmp_path / "port", "--wait", "--speed", 9, *options) as (
        process,
        port,
    ):
        with serial.Serial(port, 9600, timeout=30) as client:
            assert [client.readline(), client.readline()] == [b"T 36.5\r\n", b"T 39.5\r\n"]
        outcome = cli("monitor", port, "--device", THERMOMETER, "--seconds", 2)
        process.terminate()
        assert process.wait(30) == 0
    assert (outcome.status, outcome.err) == (0, "")
    assert {line.partition(" s  ")[2] for line in outcome.out.splitlines()} == {"39.5 °C"}
    assert b"".join(each.data for each in read_conversation(tmp_path / "talk")[1]).startswith(b"T 36.5\r\n")


def test_the_example_is_opened_by_a_url_and_meets_faults(cli):
    with Rig(f"hil://{THERMOMETER}?celsius=38&period-s=60") as rig:
        rig.port.write(b"?")
        assert rig.port.readline() == b"T 38.0\r\n"
        rig.set(celsius=40.5, stalled=True)
        rig.port.write(b"?")
        assert rig.port.readline() == b""
        rig.set(stalled=False)
        assert rig.port.readline() == b"T 40.5\r\n"
    assert cli("monitor", f"hil://{THERMOMETER}?speed=0", "--seconds", 1.5).out == "     1.0 s  37.0 °C\n"


def test_an_installed_package_adds_a_device_by_an_entry_point(cli, tmp_path, monkeypatch):
    shutil.copy(EXAMPLE, tmp_path / "ward_devices.py")
    (info := tmp_path / "ward-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: ward\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "[doppler_hil.devices]\nward = ward_devices:THERMOMETER\nbroken = ward_devices:MISSING\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    listed = cli("serve", "--help")
    assert "ward Report a patient's temperature." in " ".join(listed.out.split())
    assert "The device broken is left out" in listed.err
    assert "sent 16" in cli("serve", "ward", "--tcp", 0, "--speed", 0, "--seconds", 2.5).err
    assert serial.serial_for_url("hil://ward?speed=0", timeout=2).readline() == b"T 37.0\r\n"


EVERY_TYPE = """
    class Mode(enum.Enum):
        SLOW = 1
        FAST = 2

    @dataclass
    class Probe:
        gain: float = 1.0

    @dataclass
    class Own(Mute):
        probe: Probe
        file: Annotated[Path | None, Setting(positional=True)] = None
        channels: Annotated[int, Setting("How many.", (1, 8), live=True)] = 2
        echo: bool = True
        loud: Annotated[bool, Setting(live=True)] = False
        mode: Mode = Mode.SLOW
        bits: Literal[8, 12] = 8
        tags: Annotated[list[str] | None, Setting(name="tag")] = None
        seed: int = 0

        def __post_init__(self):
            Path("made").write_text(repr(self))
"""


@pytest.mark.parametrize(
    ("words", "url", "made"),
    [
        (
            "",
            "",
            "Probe(gain=1.0), file=None, channels=2, echo=True, loud=False, mode=<Mode.SLOW: 1>, bits=8",
        ),
        (
            "a/b.wav --gain -2.5 --channels 0x3 --channels 4.0 --no-echo --loud --mode fast --bits 12",
            "/a/b.wav?gain=-2.5&channels=3&channels=0x4&echo=false&loud&mode=fast&bits=12",
            "-2.5), file=PosixPath('a/b.wav'), channels=4, echo=False, loud=True, "
            "mode=<Mode.FAST: 2>, bits=12",
        ),
        ("--tag a&b --tag c", "?tag=a%26b&tag=c", "tags=['a&b', 'c'], seed=0"),
        ("--scenario late.toml", "?scenario=late.toml", "seed=7"),
        ("--scenario late.toml --seed 0", "?scenario=late.toml&seed=0", "seed=0"),
    ],
)
def test_serve_and_a_url_build_the_same_device(cli, declare, words, url, made):
    name = declare(EVERY_TYPE)
    Path("late.toml").write_text("version = 1\nseed = 7\n[[event]]\nat_s = 9\nloud = true\n")
    assert cli("serve", name, *words.split(), "--tcp", 0, "--seconds", 0.001).status == 0
    assert made in (served := Path("made").read_text())
    Path("made").unlink()
    assert repr(serial.serial_for_url(f"hil://{name}{url}").wire.device) == served


def test_a_live_setting_keeps_its_type(declare):
    with Rig(f"hil://{declare(EVERY_TYPE)}") as rig:
        rig.set(channels=3.0, loud=True)
        assert repr((rig.device.channels, rig.device.loud)) == "(3, True)"


def refusals(cli, name, key="", value=""):
    """What `serve` prints, and what a URL raises."""
    outcome = cli(
        "serve", name, *([f"--{key}", value] if key else []), "--tcp", 0, "--speed", 0, "--seconds", 2
    )
    with pytest.raises(InputError) as raised, Rig(f"hil://{name}?{key}{'=' * bool(key)}{value}") as rig:
        rig.run_for(2)
    assert outcome.status == 2
    assert outcome.err.splitlines()[-1] == f"error: {raised.value}"
    return str(raised.value)


@pytest.mark.parametrize(
    ("name", "key", "value", "message"),
    [
        (THERMOMETER, "celcius", "38", "thermometer has no setting 'celcius'; did you mean celsius?"),
        (
            THERMOMETER,
            "colour",
            "red",
            "thermometer has no setting 'colour'; it has celsius, period_s, seed.",
        ),
        (THERMOMETER, "sped", "2", "thermometer has no setting 'sped'; did you mean speed?"),
        (THERMOMETER, "celsius", "50", "celsius is 50; use a value from 30 to 45 °C."),
        (THERMOMETER, "celsius", "nan", "celsius is 'nan'; use a number."),
        (THERMOMETER, "period-s", "", "period_s has no value; give it one, or leave it out."),
        ("fhr", "snr-dB", "3", "fhr has no setting 'snr_dB'; did you mean snr_db?"),
        ("fhr", "on", "paper", "on is 'paper'; use one of model, firmware, rtl, cosim."),
        ("fhr", "seed", "-1", "seed is -1; use 0 or more."),
        ("fhr", "seed", "1.5", "seed is '1.5'; use a whole number."),
        ("fhr", "bpm", "900", " is 900; use a value from "),
        ("fhr", "monitor-model", "X", "add --protocol series50"),
    ],
)
def test_a_bad_setting_gets_one_message(cli, name, key, value, message):
    assert message in refusals(cli, name, key, value)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("def Own(): raise KeyError('k')", "The device own raised KeyError at own.py:13: 'k'."),
        ("def Own(): raise SystemExit(0)", "The device own raised SystemExit at own.py:13: 0."),
        (
            "class Own(Mute):\n  def run_until(self, t_s): return b'' if t_s < 1 else 1 / 0",
            "The device own raised ZeroDivisionError at own.py:14: division by zero.",
        ),
        ("class Own(Mute):\n  def run_until(self, t_s): return 'hi'", "returned a str; return bytes."),
        ("def Own(): Mute()", "is a NoneType, which has no line"),
        ("class Own(Mute): receive = None", "has no method receive"),
        ("def Own(speed=3): pass", "speed of own has the name of an option of every device"),
        ("def Own(echo=True, no_echo=False): pass", "no_echo of own has the name of another"),
        (
            "@dataclass\nclass Own(Mute): stalled: Annotated[bool, Setting(live=True)] = False",
            "In a scenario stalled has another meaning",
        ),
        ("class Own(Mute): settings = property(lambda self: self.typo); adjust = print", "'typo'"),
        ("def Own(taps={}): pass", "The setting taps is a dict"),
        ("def Own(x: Annotated[int, range(4)] = 1): pass", "x has a note that is not read"),
        ("def Own(x=Setting('X.', (0, 1))): pass", "write Annotated[TYPE, Setting(...)]"),
        ("def Own(gain: Gain = 1): pass", "The settings of own raised NameError"),
        ("def Own(x: Annotated[float, Setting(live=True)] = 1): return Mute()", "a number with a span"),
        ("def Own(x: Annotated[bool, Setting(live=True)] = True): return Mute()", "its value in self.x"),
        ("Own = Mute()", "The build of own must be a class or a function"),
    ],
)
def test_a_faulty_device_gets_one_message(cli, declare, code, message):
    assert message in refusals(cli, declare(code))


def test_a_device_that_is_not_declared_is_told_how(cli, declare):
    assert "not a device; declare it as in" in refusals(cli, declare("", "Mute"))


POLLED = """
    class Own(Mute):
        line, said = Line(300, parity="E"), b""
        def receive(self, data): self.said += data.replace(b"?", b"\\x1b[2J")
        def run_until(self, t_s):
            said, self.said = self.said, b""
            return said

    class Words:
        rest = b""
        def feed(self, data):
            *words, self.rest = (self.rest + data).split(b";")
            return [word.decode() for word in words]
"""


def test_monitor_greets_and_prompts_and_keeps_control_codes_off_the_terminal(cli, declare):
    name = declare(POLLED, 'DeviceKind("own", Own, decoder=Words, greeting=b"hi;", prompt=b"?;", prompt_s=1)')
    outcome = cli("monitor", f"hil://{name}?speed=0", "--seconds", 2.5)
    assert [line[12:] for line in outcome.out.splitlines()] == ["hi", r"\x1b[2J", r"\x1b[2J"]
    assert outcome.err == ""


def test_monitor_says_why_it_cannot_decode(cli, declare):
    name = declare(POLLED, 'DeviceKind("own", Own, decoder=Words, greeting=b"\\xff;")')
    cli("monitor", f"hil://{name}?speed=0").assert_refused(
        "decoder of own raised UnicodeDecodeError at own.py:"
    )
    cli("monitor", "loop://", "--device", "pump").assert_refused("no decoder", "--device raw")


def test_a_device_sees_one_rise_and_one_fall_of_the_handshake(declare):
    code = "class Own(Mute):\n  seen = ()\n  def handshake(self, dtr, rts): self.seen += ((dtr, rts),)"
    with Rig(f"hil://{declare(code)}") as rig:
        assert rig.device.seen == ((True, True),)
    assert rig.device.seen == ((True, True), (False, False))


LISTENER = """
    @dataclass(frozen=True)
    class Probe:
        gain: float = 1.0
        offset: float = 0.0

    class Own(Mute):
        stop, display = 1, "12.5 V"

        def __init__(self, probe: Probe = Probe(gain=5.0)):
            self.probe, self.events = probe, []
        def receive(self, data): self.events += data
        def handshake(self, dtr, rts): self.events.append(dtr)
        def restart(self): self.events = []
"""


@pytest.mark.parametrize("speed", [0, 1])
def test_a_write_just_before_close_arrives_before_the_lines_fall(declare, speed):
    with serial.serial_for_url(f"hil://{declare(LISTENER)}?speed={speed}") as port:
        port.write(b"OFF")
    assert port.wire.device.events == [True, *b"OFF", False]


def test_a_groups_own_default_holds_and_ordinary_attributes_are_no_hooks(declare):
    with Rig(f"hil://{declare(LISTENER)}?offset=2") as rig:
        assert (vars(rig.device.probe), rig.lcd) == ({"gain": 5.0, "offset": 2.0}, ["12.5 V"])
        rig.set(power_off=True)
        rig.set(power_off=False)
        assert rig.device.events == [True]  # told again after the restart
