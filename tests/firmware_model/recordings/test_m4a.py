import sys

import av
import numpy as np
import pytest

from firmware_model.errors import InputError
from firmware_model.recordings import open_audio

T = np.arange(30_000) / 16_000
SWEEP = 0.5 * np.sin(2 * np.pi * (200 + 150 * T) * T)


def encode(path, codec="aac", **options):
    with av.open(str(path), "w", format="mp4", options=options) as file:
        stream = file.add_stream(codec, rate=16_000, layout="stereo")
        frame = av.AudioFrame.from_ndarray(np.float32([SWEEP, SWEEP / 2]), format="fltp", layout="stereo")
        frame.sample_rate, frame.pts = 16_000, 0
        file.mux([*stream.encode(frame), *stream.encode(None)])
    return path


@pytest.mark.parametrize("codec", ["aac", "alac"])
def test_samples_come_without_the_encoder_s_priming_and_padding(tmp_path, codec):
    audio = open_audio(encode(tmp_path / "x.m4a", codec))
    blocks = list(audio.blocks(700))
    assert (audio.rate_hz, audio.channels, audio.frames, max(map(len, blocks))) == (16_000, 2, 30_000, 700)
    assert np.std(np.concatenate(blocks) - np.c_[SWEEP, SWEEP / 2]) < 0.02


def test_a_file_that_does_not_state_its_length(tmp_path):
    audio = open_audio(encode(tmp_path / "x.m4a", movflags="empty_moov", frag_duration="300000"))
    assert sum(map(len, audio.blocks())) == audio.frames == pytest.approx(30_000, abs=2048)


def test_a_tag_that_is_not_utf_8_does_no_harm(tmp_path):
    path = encode(tmp_path / "x.m4a")
    data = path.read_bytes()
    assert b"SoundHandler" in data  # the track's name, which FFmpeg gives as a tag
    path.write_bytes(data.replace(b"SoundHandler", b"Sound\xff\xfendler"))
    assert open_audio(path).frames == 30_000


@pytest.mark.parametrize("options", [{}, {"movflags": "faststart"}])
def test_a_cut_file_is_refused(tmp_path, options):
    path = encode(tmp_path / "x.m4a", **options)
    path.write_bytes(path.read_bytes()[:-3000])
    with pytest.raises(InputError, match="truncated"):
        open_audio(path)


def test_without_pyav_the_extra_is_named(tmp_path, monkeypatch, cli):
    path = encode(tmp_path / "x.m4a")
    monkeypatch.setitem(sys.modules, "av", None)
    cli("fhr", path).assert_refused("doppler-hil[m4a]", status=3)
