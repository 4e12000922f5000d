"""Tables as oscilloscopes, loggers and audio editors save them."""

import numpy as np
import pytest
import soundfile
from scipy.signal import hilbert

from firmware_model.errors import InputError
from firmware_model.recordings import open_audio

T = np.arange(3000) / 2000
NOISE = np.random.default_rng(1).normal(0, 0.1, (3, len(T))).round(4)
SOUND, OTHER_SOUND = (NOISE[:2] * (0.05 + np.sin(np.pi * T * 140 / 60) ** 8)).round(4)
SQUARE = 3.3 * (T * 80 / 60 % 1 < 0.5)
AUDACITY = (
    "x.txt   {}\nSample Rate: 2000 Hz. Sample values on {} scale.\n"
    "Length processed: 3000 samples, 1.5 seconds.\n\n"
)
LABVIEW = (
    "LabVIEW Measurement\t\nWriter_Version\t2\n***End_of_Header***\t\n\t\nChannels\t1\t\nSamples\t3000\t\n"
    "Delta_X\t0,000500\t\n***End_of_Header***\t\t\nX_Value\tVoltage\tComment\n"
)


def rows(form, *others):
    return "".join(
        form.format(*more, n=n, t=T[n], v=SOUND[n]) + "\n"
        for n, *more in zip(range(len(T)), *others)  # noqa: B905
    )


@pytest.fixture
def read(tmp_path, caplog):
    """The rate, the channels, and the kinds of the warnings."""

    def saved(text, *arguments, **keywords):
        (tmp_path / "x.csv").write_text(text, encoding="utf-8")
        caplog.clear()
        audio = open_audio(tmp_path / "x.csv", *arguments, **keywords)
        channels = np.concatenate(list(audio.blocks())).T.tolist()
        return audio.rate_hz, channels, [record.kind for record in caplog.records]

    return saved


EXPORTS = {
    "rigol": "X,CH1,Start,Increment,\nSequence,Volt,-3.0e+00,5.000000e-04\n" + rows("{n},{v},"),
    "rigol, no row numbers": "CH1,Start,Increment,\nVolt,-3.0e+00,5.0e-04\n" + rows("{v},"),
    "rigol, from memory": "CH1V,t0 =-2.0e-03, tInc = 5.000000e-04,\n" + rows("{v},,"),
    "rigol, from a spreadsheet": "X;CH1;Start;Increment\nSequence;Volt;-3;0,0005\n" + rows("{n};{v};;"),
    "siglent, rounded times": "Sample Interval,CH1:0.00050\nSource,CH1\nSecond,Volt\n" + rows("{t:.3f},{v}"),
    "times that leave samples out": "Sample Rate,1e6\nTime (s),CH1\n" + rows("{t},{v}"),
    "owon": "Channel\t  :,CH1\nTime interval\t  :,500.00uS\n\nindex,CH1_Voltage(mV)\n" + rows("{n},{v}"),
    "a rate in a comment": "#Sample rate: 2 kHz\n#Samples: 3000\n\nChannel 1 (V)\n" + rows("{v}"),
    "lecroy": "LECROY,1,Waveform\nSegment,TrigTime,Since\n#1,01-Jan-2024 10:00:00,0\nTime,Ampl\n"
    + rows("{t},{v}"),
    "labview": LABVIEW + rows("\t{v}").replace(".", ","),
    "labview with times": LABVIEW + rows("{t:.6f}\t{v}").replace(".", ","),
    "audacity": AUDACITY.format("1 channel (mono)", "linear") + rows("{v}"),
    "audacity, padded": AUDACITY.format("1 channel (mono)", "linear") + rows(" {v}  "),
    "audacity, numbered": AUDACITY.format("1 channel (mono)", "linear") + rows("{n}\t{v}"),
    "audacity, timed": AUDACITY.format("1 channel (mono)", "linear") + rows("{t}\t{v}"),
    "dates": "timestamp,value\n" + rows("2024-05-01T10:42:{t:07.4f}Z,{v}"),
    "midnight": "time,value\n"
    + rows("{},{v}", [f"23:59:{59 + t:.4f}" if t < 1 else f"0:00:0{t - 1:.4f}" for t in T]),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_the_rate_is_read_and_is_not_replaced_in_silence(read, name):
    assert read(EXPORTS[name]) == (pytest.approx(2000), [SOUND.tolist()], [])
    assert read(EXPORTS[name], 2000)[2] == []
    assert read(EXPORTS[name], 1000)[::2] == (1000, ["rate_differs"])


def test_a_serial_monitor_stamps_lines_in_bursts(read):
    stamps = [f"10:42:{7 + n // 66 * 0.033:06.3f}" for n in range(len(T))]
    assert read(rows("{} -> {v}", stamps)) == (
        pytest.approx(2000, 0.002),
        [SOUND.tolist()],
        ["rate_estimated"],
    )
    with pytest.raises(InputError, match="--rate HZ"):
        read(rows("{} -> {v}", stamps[:1500] + [stamp.replace(":42:", ":43:") for stamp in stamps[1500:]]))


def test_audacity_s_stereo_and_decibels(read):
    stereo = AUDACITY.format("2 channels (stereo)", "linear")
    assert read(stereo + rows("{v}\t{}", OTHER_SOUND)) == (2000, [SOUND.tolist(), OTHER_SOUND.tolist()], [])
    with pytest.raises(InputError, match="left and right on one line"):
        read(stereo + rows("{v}\n{}", OTHER_SOUND))
    levels = rows("{:.5f}", 20 * np.log10(np.abs(SOUND) + 1e-5))
    with pytest.raises(InputError, match="scale Linear"):
        read(AUDACITY.format("1 channel (mono)", "dB") + levels)
    assert read(levels, 2000)[2] == ["looks_like_db"]


def test_channels_one_after_another_are_refused(read):
    with pytest.raises(InputError, match="one channel after another"):
        read("#CHANNEL:CH1\n" + rows("{v}") + "#CHANNEL:CH2\n" + rows("{v}"), 2000)


@pytest.mark.parametrize(
    "other",
    [SQUARE, SQUARE + NOISE[2] / 3, 0 * T, NOISE[2], np.sin(2000 * T), np.sin(7 * T) ** 40],
    ids=["square", "noisy square", "flat", "open input", "tone", "slow pulses"],
)
def test_the_channel_with_sound_is_taken(read, other):
    text = "x-axis,1,2\nsecond,Volt,Volt\n" + rows("{t},{:.4f},{v}", other)
    assert read(text) == (2000, [SOUND.tolist()], ["column_chosen"])


@pytest.mark.parametrize("heading", ["CH{} (V)", "Channel {} (V)", "{}", "CH{}V", "C{}"])
def test_two_sounds_need_a_choice(read, heading):
    text = f"Time (s),{heading.format(1)},{heading.format(2)}\n" + rows("{t},{},{v}", OTHER_SOUND)
    with pytest.raises(InputError, match="--column NAME"):
        read(text)
    for name in ("CH2", "ch2", "2", heading.format(2)):
        assert read(text, column=name) == (2000, [SOUND.tolist()], [])
    assert read(text, column="CH2,CH1")[1] == [SOUND.tolist(), OTHER_SOUND.tolist()]
    with pytest.raises(InputError, match="no column of samples called 'CH3'"):
        read(text, column="CH3")


@pytest.mark.parametrize(
    ("headings", "warnings"),
    [("t,I,Q\n", []), ("t,left,right\n", []), ("t,CH1,CH2\n", ["column_chosen"]), ("", ["column_chosen"])],
)
def test_pairs_stay_together(read, headings, warnings):
    q = hilbert(SOUND).imag.round(4)
    assert read(headings + rows("{t},{v},{}", q)) == (2000, [SOUND.tolist(), q.tolist()], warnings)


def test_empty_ends_are_left_out(read):
    cells = ["", "", *SOUND[2:2500], *[""] * 500]
    assert read("x-axis,1\nsecond,Volt\n" + rows("{t},{}", cells)) == (2000, [cells[2:2500]], ["empty_cells"])


@pytest.mark.parametrize("mark", ["∞", "Infinity", "9.9E+37"])
def test_marks_of_over_range_are_clipped(read, mark):
    cells = [mark if v > 0.2 else f"-{mark}" if v < -0.2 else v for v in SOUND]
    _, [samples], warnings = read("Time,Channel A\n(s),(V)\n\n" + rows("{t},{}", cells), column="A")
    assert samples == SOUND.clip(SOUND[SOUND >= -0.2].min(), SOUND[SOUND <= 0.2].max()).tolist()
    assert warnings == ["over_range"]


def test_a_channel_of_an_audio_file(tmp_path):
    soundfile.write(tmp_path / "x.wav", np.c_[SQUARE, SOUND], 2000, "DOUBLE")
    for name in ("2", "right", "CH2"):
        assert next(open_audio(tmp_path / "x.wav", column=name).blocks()).T.tolist() == [SOUND.tolist()]


def test_real_exports(recordings):
    assert open_audio(recordings / "rigol_ds1074z.csv").rate_hz == 50_000
    tail = open_audio(recordings / "artery_empty_tail.csv")
    assert (tail.rate_hz, tail.frames) == (6250, 62_500 - 2561)
