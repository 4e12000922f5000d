from pathlib import Path

import pytest

from emulator.devices.conversation import ReplayDevice, read_conversation, recording
from emulator.devices.device import Line
from firmware_model.errors import DeviceError, InputError

VERSION_1 = Path(__file__).with_name("conversation_v1.jsonl")
WITH_END_MARK = Path(__file__).with_name("conversation_v1_end_mark.jsonl")
REMARKS = [(0.5, "device", b"hi\n"), (2.0, "host", b"?"), (2.25, "device", b"42\n")]


def remarks_in(path):
    return list(read_conversation(path)[1])


def test_a_recording_is_written_in_version_1(tmp_path):
    with recording(tmp_path / "talk.jsonl", Line(1200)) as tap:
        for remark in REMARKS:
            tap(*remark)
    assert (tmp_path / "talk.jsonl").read_bytes() == WITH_END_MARK.read_bytes()


@pytest.mark.parametrize(("question", "mismatches"), [(b"?", 0), (b"!", 1)])
def test_a_replay_waits_for_the_host(question, mismatches, caplog):
    device = ReplayDevice(VERSION_1)
    assert device.line == Line(1200)
    assert [device.run_until(t_s) for t_s in (0.4, 0.5, 10)] == [b"", b"hi\n", b""]
    device.receive(question)
    assert [device.run_until(t_s) for t_s in (10.2, 10.25, 99)] == [b"", b"42\n", b""]
    assert device.mismatches == caplog.text.count("The host sent 21 where") == mismatches


def test_a_timed_replay_does_not():
    assert ReplayDevice(VERSION_1, timed=True).run_until(2.25) == b"hi\n42\n"


def test_ctrl_c_keeps_what_was_recorded_and_a_false_start_keeps_the_old_file(tmp_path):
    def fail(*remarks):
        with recording(tmp_path / "talk.jsonl", Line(1200)) as tap:
            for remark in remarks:
                tap(*remark)
            raise KeyboardInterrupt

    for remarks in ([(1.0, "device", b"x")], []):
        with pytest.raises(KeyboardInterrupt):
            fail(*remarks)
        assert list(read_conversation(tmp_path / "talk.jsonl")[1]) == [(1.0, "device", b"x")]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_that_an_editor_saved_again(tmp_path, encoding):
    (path := tmp_path / "t").write_text(VERSION_1.read_text() + "\n\n", encoding=encoding, newline="\r\n")
    assert list(read_conversation(path)[1]) == list(read_conversation(VERSION_1)[1])


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"version": 1', '"version": 2', "newer doppler-hil"),
        ("doppler-hil", "other", "not a recorded conversation"),
        ("1200", '"fast"', "not a recorded conversation"),
        ('"3f"', '"3"', "line 3"),
        ("2.25", "1.0", "line 4"),
        ('3f"]', "3", "line 3"),
        ('[2.25, "device", "34320a"]', "the end", "line 4"),
        pytest.param("3f", "3f" * 600_000, "a line of over", id="long"),
    ],
)
def test_a_damaged_file_is_refused_at_the_start(tmp_path, old, new, words):
    (path := tmp_path / "t").write_text(VERSION_1.read_text().replace(old, new))
    with pytest.raises(InputError, match=words):
        ReplayDevice(path)


@pytest.mark.parametrize("path", [VERSION_1, WITH_END_MARK], ids=lambda path: path.stem)
def test_a_whole_file_gives_no_warning(path, caplog):
    assert (remarks_in(path), caplog.messages) == (REMARKS, [])


@pytest.mark.parametrize("zeros", [0, 1, 4096])
def test_a_file_cut_at_any_byte_is_read_up_to_the_cut(tmp_path, caplog, zeros):
    whole, path = WITH_END_MARK.read_bytes().rstrip(), tmp_path / "cut"
    for size in range(2, len(whole)):
        path.write_bytes(whole[:size] + bytes(zeros))
        caplog.clear()
        if size < whole.index(b"\n"):
            with pytest.raises(InputError, match="cut short in its header"):
                remarks_in(path)
        else:
            assert remarks_in(path) == REMARKS[: whole[:size].count(b"]")]
            assert caplog.text.count("was cut short") == 1


def test_a_replay_warns_once_of_a_cut_however_many_zeros_follow(tmp_path, caplog):
    (path := tmp_path / "cut").write_bytes(VERSION_1.read_bytes()[:-5] + bytes(3 << 20))
    assert ReplayDevice(path, timed=True).run_until(9) == b"hi\n"
    assert caplog.text.count("was cut short") == 1


def test_a_remark_too_long_for_a_line_is_split(tmp_path):
    with recording(tmp_path / "talk", Line(1200)) as tap:
        tap(0, "device", bytes(600_000))
    assert b"".join(remark.data for remark in remarks_in(tmp_path / "talk")) == bytes(600_000)


def test_two_runs_at_once_each_grow_a_file_of_their_own(tmp_path, caplog):
    path = tmp_path / "talk.jsonl"
    with recording(path, Line(1200)) as first:
        first(*REMARKS[0])
        with recording(path, Line(1200)) as second:
            second(*REMARKS[1])
            assert remarks_in(tmp_path / "talk.partial.jsonl") == REMARKS[:1]
            assert remarks_in(tmp_path / "talk.partial-2.jsonl") == REMARKS[1:2]
        assert remarks_in(path) == REMARKS[1:2]
    assert (remarks_in(path), list(tmp_path.iterdir())) == (REMARKS[:1], [path])


def test_a_lost_device_costs_neither_its_recording_nor_an_earlier_one(tmp_path, caplog):
    def fail(remark):
        with recording(tmp_path / "talk.jsonl", Line(1200)) as tap:
            tap(*remark)
            raise DeviceError

    for remark in REMARKS[:2]:
        with pytest.raises(DeviceError):
            fail(remark)
    assert remarks_in(tmp_path / "talk.jsonl") + remarks_in(tmp_path / "talk.partial.jsonl") == REMARKS[:2]
    assert f"The recording is {tmp_path / 'talk.partial.jsonl'}." in caplog.text
    assert "cut short" not in caplog.text


def test_a_run_in_which_nothing_is_said_replaces_nothing(tmp_path, caplog):
    path = tmp_path / "talk.jsonl"
    for baud in 1200, 2400:
        with recording(path, Line(baud)):
            pass
    assert (read_conversation(path)[0], remarks_in(path)) == (Line(1200), [])
    assert list(tmp_path.iterdir()) == [path]
    assert "Nothing was recorded" in caplog.text
