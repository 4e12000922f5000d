import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bench.serial_labour import shares
from emulator.boards import METER_BOARD
from emulator.devices.backends import Backend
from emulator.devices.meter import MeterDevice
from emulator.devices.scenario import Event, Scenario, read_scenario
from emulator.hosts import MeterHost
from emulator.protocols.meter import MeterDecoder
from emulator.transports import Wire
from firmware_model.fhr import FIRMWARE_HEX, FetalSignal, measure, read_trace
from firmware_model.recordings import write_audio


def rates(wire, t_s):
    return [line.bpm for line in MeterDecoder().feed(wire.run_until(t_s))]


@pytest.mark.parametrize("backend", Backend)
def test_every_back_end_sends_the_golden_models_readings(backend):
    signal = FetalSignal(93, snr_db=3)
    expected = [(reading.bpm, reading.quality) for reading in measure(signal.audio(6.1, seed=5))]
    assert MeterDecoder().feed(MeterDevice(signal, backend, seed=5).run_until(6.3)) == expected


@pytest.mark.parametrize("bpm", [0, 72, 148, 240])
def test_the_model_shows_what_the_firmware_shows(bpm):
    model, firmware = (MeterDevice(FetalSignal(bpm), on) for on in ("model", "firmware"))
    for t_s in (0.5, 1.5, 5.5):
        assert model.run_until(t_s) == firmware.run_until(t_s)
        assert model.display == firmware.display
        assert np.array_equal(model.lcd.dots(), firmware.lcd.dots())


@pytest.mark.parametrize("backend", ["model", "firmware"])
def test_any_steps_give_the_same_bytes(backend):
    events = Event(1.1, {"bpm": 90, "snr_db": 3}, over_s=1), Event(2.6, {"power_off": True}, for_s=0.3)

    def run(times):
        wire = Wire(MeterDevice(on=backend), Scenario(events))
        return b"".join(wire.run_until(t_s) for t_s in [*sorted(times), 6])

    whole = run([])
    assert whole.count(b"\n") == 4

    @given(st.lists(st.floats(0, 5.9), min_size=3))
    @settings(max_examples=8)
    def check(times):
        assert run(times) == whole

    check()


@given(st.binary(max_size=300))
@settings(max_examples=15)
def test_no_bytes_wedge_the_firmware(junk):
    wire = Wire(MeterDevice())
    wire.write(junk)
    assert rates(wire, 5)[-1] == pytest.approx(140, abs=1)


@given(st.binary())
def test_no_bytes_wedge_the_decoder(junk):
    decoder = MeterDecoder()
    decoder.feed(junk)
    assert decoder.feed(b"FHR 148.25 Q82\r\n") == [(148.25, 82)]


def test_a_power_cycle_starts_the_meter_afresh():
    wire = Wire(meter := MeterDevice(), Scenario((Event(4, {"power_off": True}, for_s=3),)))
    assert rates(wire, 7.5)[1:] == [pytest.approx(140, abs=1)] * 2
    assert meter.display == ["FHR      --- bpm", "NO MEDICAL USE  "]
    assert rates(wire, 10) == [None, pytest.approx(140, abs=1)]


def test_the_shipped_deceleration():
    wire = Wire(MeterDevice(on="model"), read_scenario("deceleration"))
    spans = [rates(wire, t_s) for t_s in (5, 40, 72, 100, 132, 150)]
    assert [np.median(span) for span in spans[1::2]] == pytest.approx([140, 90, 140], abs=4)


def test_the_shipped_signal_loss_and_a_mother_who_is_lost_with_it():
    wire = Wire(MeterDevice(FetalSignal(maternal_bpm=80), "model"), read_scenario("signal-loss"))
    spans = [set(rates(wire, t_s)) for t_s in (5, 15, 19, 25, 30, 40)]
    assert [None in spans[1], spans[3], None in spans[5]] == [False, {None}, False]


def test_the_shipped_noisy_line_spoils_some_lines():
    wire = Wire(MeterDevice(on="model"), read_scenario("noisy-line"))
    assert 25 < len(rates(wire, 60.5)) < 47


def test_a_host_gets_through_the_shipped_bad_day():
    with MeterHost("hil://fhr?bpm=120&speed=0&scenario=bad-day", timeout_s=6) as host:
        while host.clock() < 45:
            assert host.rate_bpm() == pytest.approx(120, abs=1.5)
        assert host.reconnections == 1


def test_the_scenarios_seed_is_the_signals_unless_one_is_given():
    def heard(options):
        with MeterHost(f"hil://fhr?on=model&speed=0&{options}") as host:
            return [host.receive() for _ in range(3)]

    assert heard("scenario=signal-loss") == heard("seed=2") != heard("seed=0")
    assert heard("scenario=signal-loss&seed=0") == heard("seed=0")


def test_a_recording_plays_over_and_over_until_the_probe_is_lifted(tmp_path):
    write_audio(tmp_path / "heart.wav", FetalSignal(120).audio(4))
    with MeterHost(f"hil://fhr/{tmp_path}/heart.wav?on=model&speed=0") as host:
        assert [host.rate_bpm() for _ in range(10)] == pytest.approx([120] * 10, abs=1.5)
        host.port.wire.adjust("probe_lifted", True)
        assert [host.receive().bpm for _ in range(10)][5:] == [None] * 5


def test_other_firmware_sets_the_ports_rate(cli, tmp_path):
    board = tmp_path / "slow.toml"
    board.write_text(METER_BOARD.read_text().replace("6_000_000", "3_000_000"))
    outcome = cli("serve", "fhr", FIRMWARE_HEX, "--board", board, "--speed", 0, "--seconds", 1)
    assert "at 1200 8N1" in outcome.out
    assert "warning" not in outcome.err


def test_firmware_that_is_too_quick_for_its_lcd_is_told(cli, tmp_path):
    board = tmp_path / "fast.toml"
    board.write_text(METER_BOARD.read_text().replace("6_000_000", "24_000_000"))
    assert "warning: LCD, at 0.0" in cli("serve", "fhr", "--board", board, "--speed", 0, "--seconds", 1).err


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--on model --hex x.hex", "for the firmware"),
        ("--hex missing.hex", "does not exist"),
        ("short.wav", "too short"),
        ("short.wav --record short.wav", "would be overwritten"),
        ("--monitor-model M1", "add --protocol series50"),
        ("--protocol series50 --monitor-model overlong", "at most 6"),
    ],
)
def test_bad_input_is_refused(cli, options, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_audio("short.wav", FetalSignal().audio(1))
    cli("serve", "fhr", *options.split()).assert_refused(words)


def test_the_meter_follows_a_real_labour(recordings):
    trace = read_trace(recordings / "labour_trace.csv")
    shown = rates(Wire(MeterDevice(FetalSignal(trace), "model")), trace.times_s[-1])
    covered, close = shares(shown, 1.2, trace)
    assert covered >= 90
    assert close >= 97
