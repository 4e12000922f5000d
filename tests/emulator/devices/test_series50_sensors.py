"""The Series 50 device with a twin and the mother's sensors, and its notes, faults and revisions."""

import itertools
import logging

import pytest

from emulator.devices.meter import MeterDevice
from emulator.devices.scenario import Event, Scenario
from emulator.devices.series50 import Series50Device
from emulator.devices.series50_mother import Mother
from emulator.hosts import Series50Host
from emulator.protocols.series50 import Ctg, Identity, Series50Decoder, Status, Transducer, encode
from emulator.protocols.series50_reports import BloodPressure, Fault, Note, Oximetry, Temperature
from emulator.transports import FREE, InProcessSerial, Wire
from firmware_model.errors import DeviceError, InputError
from firmware_model.fhr import FetalSignal

EVERYTHING = Mother(80, 97.5, 120, 75, 37.2)


def monitor(twin_bpm=None, mother=Mother(), identity=Identity()):
    twin = MeterDevice(FetalSignal(twin_bpm), "model", seed=1) if twin_bpm else None
    return Series50Device(MeterDevice(on="model"), identity, twin=twin, mother=mother)


def connect(device, *events):
    return Series50Host(InProcessSerial(Wire(device, Scenario(events)), FREE))


def blocks(device, t_s):
    return Series50Decoder().feed(device.run_until(t_s))


def of_type(letter, messages):
    return [message for message in messages if isinstance(message, bytes) and message[:1] == letter]


def poll(device, t_s):
    device.run_until(t_s)
    device.receive(encode(b"?C"))
    return blocks(device, t_s)[-1]


def test_a_plain_monitor_sends_nothing_unasked():
    assert blocks(monitor(), 25) == [Identity()]


@pytest.mark.parametrize(
    ("twin_bpm", "mother", "modes", "maternal"),
    [
        (120, Mother(), "2200", "0000"),
        (None, Mother(80.25), "2060", "4141"),
        (None, Mother(80, transducer=Transducer.EXTERNAL), "2080", "4140"),
        (120, Mother(0), "2270", "0000"),
        (None, Mother(spo2_percent=98), "2000", "0000"),
    ],
)
def test_the_mode_word_and_the_maternal_channel(twin_bpm, mother, modes, maternal):
    block = poll(monitor(twin_bpm, mother), 2).block()
    assert (block[31:33].hex(), block[19:27].hex()) == (modes, maternal * 4)


def test_the_twin_is_measured_on_its_own_signal():
    device = monitor(120)

    def rates(t_s):
        ctg = poll(device, t_s)
        return ctg.hr1[-1].bpm, ctg.hr2[-1].bpm

    assert rates(6) == pytest.approx((140, 120), abs=1)
    device.adjust("twin_bpm", 160)
    assert rates(14) == pytest.approx((140, 160), abs=1)
    device.adjust("twin_probe_lifted", True)
    assert rates(22) == (pytest.approx(140, abs=1), None)


def test_each_sensor_brings_its_controls():
    def names(device):
        return {control.name for control in device.settings}

    added = "twin_bpm twin_snr_db twin_variability_bpm twin_maternal_bpm twin_probe_lifted twin_offset"
    assert names(monitor(120)) - names(monitor()) == set(added.split())
    added = "mhr_bpm spo2_percent systolic_mmhg diastolic_mmhg temperature_c measure_pressure"
    assert names(monitor(mother=EVERYTHING)) - names(monitor()) == set(added.split())
    with pytest.raises(InputError, match="no setting 'twin_bpm'"):
        monitor().adjust("twin_bpm", 120)


def test_the_twin_offset_is_a_flag_and_leaves_the_rate():
    device = monitor(120)
    device.adjust("twin_offset", True)
    ctg = poll(device, 6)
    assert (ctg.block()[1:3].hex(), round(ctg.hr1[0].bpm)) == ("8002", 140)


@pytest.mark.parametrize(("twin_bpm", "mhr_bpm", "name"), [(140, 80, "twin_bpm"), (120, 120, "mhr_bpm")])
def test_coincidence_comes_and_goes(twin_bpm, mhr_bpm, name):
    device = monitor(twin_bpm, Mother(mhr_bpm))
    assert [Status.COINCIDENCE in poll(device, t_s).status for t_s in (7, 14)] == [False, True]
    device.adjust(name, 100)
    assert Status.COINCIDENCE not in poll(device, 22).status


def test_blank_channels_do_not_coincide():
    device = monitor(mother=Mother(0))
    device.adjust("probe_lifted", True)
    assert Status.COINCIDENCE not in poll(device, 12).status


def test_vital_signs_come_without_auto_send():
    sent = blocks(monitor(mother=EVERYTHING), 21.5)
    assert of_type(b"S", sent) == [bytes.fromhex("53 c3 0140")] * 21
    assert of_type(b"T", sent) == [bytes.fromhex("54 7a")] * 3
    assert of_type(b"P", sent) == [bytes.fromhex("50 0078 004b 005a 0140")]


@pytest.mark.parametrize(("mhr_bpm", "pulse"), [(None, "ffff"), (0, "0000")])
def test_a_pulse_that_is_not_measured_differs_from_a_lost_one(mhr_bpm, pulse):
    assert blocks(monitor(mother=Mother(mhr_bpm, 95)), 1)[-1] == bytes.fromhex("53 be" + pulse)


def test_the_cuff_repeats():
    device = monitor(mother=Mother(systolic_mmhg=120, diastolic_mmhg=75, pressure_every_s=20))
    assert [len(of_type(b"P", blocks(device, t_s))) for t_s in (19.9, 20, 39.9, 40)] == [0, 1, 0, 1]


def test_a_scenario_starts_the_cuff_and_changes_the_values():
    host = connect(
        monitor(mother=Mother(None, 98, 120, 75, 37, pressure_every_s=0)),
        Event(3, {"measure_pressure": True}, for_s=1),
        Event(5, {"systolic_mmhg": 165, "temperature_c": 38.5, "spo2_percent": 90}),
    )
    with pytest.raises(DeviceError, match="no BloodPressure in 22 s"):
        host.report(BloodPressure, 22)
    assert host.report(BloodPressure) == BloodPressure(165, 75, 105, measures_pulse=False)
    assert [host.report(Temperature).celsius for _ in range(2)] == [37, 38.5]
    assert [host.report(Oximetry).spo2_percent for _ in range(7)] == [98] * 5 + [90] * 2


def test_a_fault_is_sent_when_its_code_changes_and_after_a_restart():
    device = monitor()
    for code in (503, 503, 0, 7.0):
        device.adjust("fault_code", code)
    device.send_fault("E1x")
    assert blocks(device, 2)[1:] == [b"F503", b"F007", b"FE1x"]
    device.restart()
    assert blocks(device, 4) == [Identity(), b"F007"]


def test_the_host_loses_neither_reports_nor_c_blocks():
    host = connect(device := monitor(), Event(3.5, {"fault_code": 503}))
    host.start()
    device.send_note("Epidural given")
    host.ctg()
    assert [host.report(Fault), host.report(Note)] == [Fault("503"), Note("Epidural given")]
    before_s = host.clock()
    assert [type(host.receive()) for _ in range(2)] == [Ctg, Ctg]
    assert host.clock() == before_s


def test_notes_from_the_host_are_kept_cut_and_logged_safely(caplog):
    caplog.set_level(logging.INFO, "doppler_hil")
    host = connect(device := monitor())
    host.send_note("This is a note.", "PC")
    host.send(b"N\x02PC\x1b[2J" + b"x" * 30)
    host.send(b"N\x09short")
    host.sleep(1)
    assert list(device.notes) == [Note("This is a note.", "PC"), Note("\x1b[2J" + "x" * 22, "PC")]
    assert r"'\x1b[2Jxxx" in caplog.text
    assert "\x1b" not in caplog.text


@pytest.mark.parametrize(
    ("own", "requests", "used"),
    [
        ("A20", ["A11"], "A11"),
        ("A20", ["A15"], "A11"),
        ("A20", ["A10", "A30"], "A20"),
        ("A11", ["A20"], "A20"),
        ("A30", ["A10", "B00"], "A30"),
        ("A20", ["A00"], "A20"),
        ("A20", ["A10", "a20", "A2", "A200"], "A10"),
    ],
)
def test_it_takes_its_newest_revision_up_to_the_requested_one(own, requests, used):
    device = monitor(identity=Identity(protocol=own))
    device.receive(b"".join(encode(b"V" + each.encode()) for each in requests) + encode(b"?I"))
    assert blocks(device, 0)[-1].protocol == used


def busy_line(requests):
    """The times at which blocks have arrived, while the monitor has more notes than the line can take."""
    device, decoder, arrived = monitor(mother=EVERYTHING), Series50Decoder(), []
    for number in range(30):
        device.send_note(f"{number:030}")
    wire = Wire(device)
    wire.taps.append(
        lambda t_s, sender, data: arrived.extend((t_s, m) for m in decoder.feed(data * (sender == "device")))
    )
    for t_s, request in requests:
        wire.run_until(t_s)
        wire.write(encode(request))
    wire.run_until(10)
    notes = of_type(b"N", [message for _, message in arrived])
    assert 10 < len(notes) < 30
    assert [int(note[2:]) for note in notes] == list(range(len(notes)))
    return [t_s for t_s, message in arrived if isinstance(message, Ctg)]


def test_reports_do_not_delay_auto_send():
    times = busy_line([(0, b"G")])
    assert [b - a for a, b in itertools.pairwise(times)] == pytest.approx([1] * 8, abs=0.04)


def test_a_poll_waits_no_longer_than_the_guide_allows():
    asked = [1 + 1.03 * n for n in range(8)]
    request_s, note_s, ctg_s = 8 / 120, 38 / 120, 41 / 120
    for asked_s, answered_s in zip(asked, busy_line((t_s, b"?C") for t_s in asked), strict=True):
        assert answered_s - asked_s <= request_s + 0.25 + note_s + ctg_s


def test_floods_of_notes_take_bounded_memory(caplog):
    device = monitor()
    for _ in range(300):
        device.send_note("a")
        device.receive(encode(b"N\x00b"))
    assert (len(of_type(b"N", blocks(device, 30))), len(device.notes)) == (100, 100)
    assert caplog.text.count("some are lost") == 1


def test_any_steps_give_the_same_bytes():
    def run(times):
        device = monitor(140, EVERYTHING)
        device.receive(encode(b"G"))
        for _ in range(5):
            device.send_note("x" * 30)
        return b"".join(map(device.run_until, times))

    assert run([21]) == run([n * 0.37 for n in range(57)] + [21])


def test_a_power_cut_restarts_everything():
    device = monitor(140, EVERYTHING)
    device.receive(encode(b"VA10") + encode(b"N\x00kept"))
    assert Status.COINCIDENCE in poll(device, 14).status
    device.send_note("unsent")
    device.restart()
    assert (blocks(device, 14.5), list(device.notes)) == ([Identity()], [])
    ctg = poll(device, 14.5)
    assert (ctg.status, ctg.hr2[-1].bpm) == (Status.MONITOR_ON, None)
    assert [len(of_type(b"P", blocks(device, t_s))) for t_s in (33, 35)] == [0, 1]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Mother(mhr_bpm=400), "mhr_bpm is 400"),
        (lambda: Mother(temperature_c=98.6), "25 to 50.5"),
        (lambda: Mother(systolic_mmhg=120), "two values"),
        (lambda: Mother(systolic_mmhg=80, diastolic_mmhg=120), "80/120"),
        (lambda: Mother(pressure_every_s=5), "pressure_every_s"),
        (lambda: Mother(transducer=Transducer.ULTRASOUND), "MATERNAL_ECG"),
        (lambda: Series50Device(meter := MeterDevice(on="model"), twin=meter), "meter of its own"),
        (lambda: monitor().send_note("x" * 31), "at most 30"),
        (lambda: monitor().send_fault("50"), "three characters"),
        (lambda: connect(monitor()).send_note("x" * 27, "PC"), "at most 28"),
        (lambda: connect(monitor()).report(Ctg), "no report"),
    ],
)
def test_bad_input_is_refused(call, words):
    with pytest.raises(InputError, match=words):
        call()
