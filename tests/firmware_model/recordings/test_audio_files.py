import io
import os
import struct

import numpy as np
import pytest
import soundfile

from firmware_model.errors import InputError
from firmware_model.recordings import Audio, open_audio, write_audio

RATE_HZ = 8000
# Multiples of 1/128, which every sample type holds exactly.
SAMPLES = np.random.default_rng(0).integers(-60, 60, (20_000, 2)) / 128
CONTAINERS = {
    "wav": {"format": "WAV"},
    "extensible": {"format": "WAVEX", "subtype": "PCM_24"},
    "big-endian": {"format": "WAV", "endian": "BIG"},
    "rf64": {"format": "RF64"},
    "aiff": {"format": "AIFF"},
    "flac": {"format": "FLAC"},
    "mp3": {"format": "MP3"},
    "vorbis": {"format": "OGG"},
    "opus": {"format": "OGG", "subtype": "OPUS"},
}
ID3_V1 = b"TAG" + bytes(125)


def encoded(container="wav", samples=SAMPLES, rate_hz=RATE_HZ, **how):
    soundfile.write(file := io.BytesIO(), samples, rate_hz, **CONTAINERS[container] | how)
    return file.getvalue()


def with_lengths(wav, whole, data):
    return wav[:4] + struct.pack("<I", whole) + wav[8:40] + struct.pack("<I", data) + wav[44:]


@pytest.fixture
def read(tmp_path):
    def samples_of(data, name="x.wav", block=None):
        (tmp_path / name).write_bytes(data)
        audio = open_audio(tmp_path / name)
        samples = np.concatenate(list(audio.blocks(block)))
        assert samples.shape == (audio.frames, audio.channels)
        return samples

    return samples_of


@pytest.mark.parametrize("container", ["wav", "extensible"])
@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"])
def test_every_sample_type_has_the_same_scale(read, container, subtype):
    assert np.array_equal(read(encoded(container, subtype=subtype)), SAMPLES)


def test_floats_beyond_one_are_not_clipped(read):
    assert np.array_equal(read(encoded(samples=32768 * SAMPLES, subtype="FLOAT")), 32768 * SAMPLES)


@pytest.mark.parametrize("container", CONTAINERS)
def test_neither_the_name_nor_a_tag_nor_the_block_size_matters(read, container, caplog):
    data = encoded(container)
    whole, _ = soundfile.read(io.BytesIO(data))
    assert np.allclose(read(data + ID3_V1, "x.RAW", block=777), whole, atol=1e-6)
    assert not caplog.records


@pytest.mark.parametrize("container", CONTAINERS)
def test_a_cut_file_is_refused(read, container):
    data = encoded(container)
    for keep in len(data) - 3, len(data) // 2:
        with pytest.raises(InputError, match="is truncated"):
            read(data[:keep])
    for keep in 3, 20, 30:
        with pytest.raises(InputError, match=r"is truncated|is damaged"):
            read(data[:keep])


@pytest.mark.parametrize("container", ["flac", "mp3", "vorbis", "opus"])
def test_a_hole_in_compressed_audio_is_refused(read, container):
    data = encoded(container)
    with pytest.raises(InputError, match=r"is truncated|is damaged"):
        read(data[: len(data) // 2] + bytes(900) + data[len(data) // 2 + 900 :])


def test_a_missing_ogg_page_is_refused(read):
    pages = encoded("vorbis").split(b"OggS")
    with pytest.raises(InputError, match="is damaged at byte"):
        read(b"OggS".join(pages[:-2] + pages[-1:]))


@pytest.mark.parametrize("container", ["mp3", "vorbis"])
def test_joined_files_are_not_read_in_part(read, container):
    with pytest.raises(InputError, match="joined"):
        read(2 * encoded(container))


@pytest.mark.parametrize(
    ("whole", "data"),
    [(0, 0), (36, 0), (80_036, 0), (0, 80_000), (2**31 - 1, 2**31 - 1), (2**32 - 1, 2**32 - 1)],
)
def test_a_length_that_was_never_filled_in(read, whole, data, caplog):
    assert np.array_equal(read(with_lengths(encoded(), whole, data), "x.raw"), SAMPLES)
    assert not caplog.records


def test_a_length_that_was_last_filled_in_early(read, caplog):
    assert np.array_equal(read(with_lengths(encoded(), 4036, 4000)), SAMPLES)
    assert "counts 4000 of 80000 bytes" in caplog.text


def test_a_chunk_after_the_samples_is_no_audio(read):
    chunk = b"LIST\4\0\0\0INFO"
    assert np.array_equal(read(encoded() + chunk), SAMPLES)
    with pytest.raises(InputError, match="no samples"):
        read(encoded(samples=SAMPLES[:0]) + chunk)


def test_a_flac_that_was_written_to_a_pipe(read):
    data = encoded("flac")
    assert np.array_equal(read(data[:22] + bytes(4) + data[26:]), SAMPLES)


def test_an_mp3_that_does_not_state_its_length(read):
    steady = encoded("mp3", bitrate_mode="CONSTANT", compression_level=0.5).replace(b"Info", bytes(4))
    assert len(read(steady)) == pytest.approx(len(SAMPLES), abs=2500)
    fading = encoded("mp3", samples=np.r_[SAMPLES, np.zeros((200_000, 2))]).replace(b"Xing", bytes(4))
    with pytest.raises(InputError, match="does not state its length"):
        read(fading)


@pytest.mark.parametrize("bad", [np.nan, -np.inf])
def test_a_gap_is_located(read, bad):
    samples = SAMPLES.copy()
    samples[12_000, 1] = bad
    with pytest.raises(InputError, match=r"NaN or infinite sample at 1\.500 s"):
        read(encoded(samples=samples, subtype="FLOAT"), block=5000)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"\0\0\0\x20ftypM4A " + bytes(99), "is damaged"),
        (b"<!DOCTYPE html>\n<title>404</title>\n", "convert it"),
        (encoded(format="AU"), "convert it"),  # libsndfile would not tell if it were cut
        (b"RIFF\0\0\0\0WAVE" + bytes(9000), "damaged header"),
        (encoded(samples=np.zeros((9, 65))), "from 1 to 64"),
        (encoded(rate_hz=10_000_001), "from 1 to 10000000 Hz"),
        (encoded(samples=np.zeros(8 * 86400), rate_hz=1), r"8\.0 days, and the limit is 7"),
    ],
    ids=["m4a", "html", "au", "zeros", "channels", "rate", "length"],
)
def test_other_files_and_those_past_a_limit_are_refused(read, data, cause):
    with pytest.raises(InputError, match=cause):
        read(data)


def test_a_wav_that_outgrew_its_header_is_refused(tmp_path):
    with (path := tmp_path / "x.wav").open("wb") as file:
        file.write(with_lengths(encoded(), 0, 0))
        file.truncate(2**32 + 44)  # sparse
    with pytest.raises(InputError, match="RF64"):
        open_audio(path)


def test_written_audio_reads_back_and_its_rate_can_be_replaced(tmp_path):
    write_audio(path := tmp_path / "x.WAV", Audio.from_samples(9 * SAMPLES, RATE_HZ).first(1))
    assert np.array_equal(soundfile.read(path)[0], 9 * SAMPLES[:RATE_HZ])
    assert (open_audio(path).seconds, open_audio(path, 4000).seconds) == (1, 2)
    with pytest.raises(InputError, match=r"sample rate .* is 0"):
        open_audio(path, 0)


def test_audio_that_cannot_be_written_leaves_the_old_file(tmp_path):
    (path := tmp_path / "x.wav").write_bytes(b"old")
    with pytest.raises(InputError, match="NaN"):
        write_audio(path, Audio.from_samples([0, np.nan], RATE_HZ))
    with pytest.raises(InputError, match="4 GB"):
        write_audio(path, Audio("long", RATE_HZ, 1, 2**30, lambda frames: []))
    with pytest.raises(InputError, match=r"end its name in \.wav"):
        write_audio(tmp_path / "x.flac", Audio.from_samples([0, 1], RATE_HZ))
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [b"old"]


def test_a_name_in_a_legacy_code_page_is_written_and_read(tmp_path):
    write_audio(path := tmp_path / os.fsdecode(b"c\xe6ur.wav"), Audio.from_samples(SAMPLES, RATE_HZ))
    assert np.array_equal(np.concatenate(list(open_audio(path).blocks())), SAMPLES)


def test_a_libsndfile_that_closes_what_it_cannot_open_gives_the_same_message(tmp_path, monkeypatch):
    def as_release_1_2_0(self, descriptor, *_, **__):
        os.close(descriptor)
        raise soundfile.LibsndfileError(1)

    monkeypatch.setattr(soundfile.SoundFile, "__init__", as_release_1_2_0)
    (path := tmp_path / "x.wav").write_text("not audio at all")
    with pytest.raises(InputError, match="is damaged"):
        open_audio(path)
