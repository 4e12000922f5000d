"""The analyser, and the stages of the waveform analysis that belong in firmware."""

from firmware_model.block import Block, Tolerances
from firmware_model.sonogram import analyser_cases, cases, golden
from firmware_model.sonogram.analyser_golden import FixedPointAnalyser
from firmware_model.sonogram.analyser_parameters import AUDIO, PIXEL, AnalyserParameters, Channels
from firmware_model.sonogram.golden import DecoderParameters, EnvelopeFilterParameters, FollowerParameters
from firmware_model.sonogram.lines import LINES_PER_S

ANALYSER = Block(
    name="doptek_analyser",
    summary="The Doptek's spectral lines from audio: window, FFT, magnitude and 64 levels",
    parameters=AnalyserParameters,
    inputs=lambda _: AUDIO,
    outputs=lambda _: PIXEL,
    model=FixedPointAnalyser,
    cases=analyser_cases.analyser_cases,
    from_recording=analyser_cases.recorded_audio,
    tolerances=Tolerances({"level": 1}),
    sweep=(AnalyserParameters(21, 2250, Channels.STEREO),),
)

DECODER = Block(
    name="doptek_decoder",
    summary="The pixels of whole lines from the Doptek's bytes, with resynchronisation",
    parameters=DecoderParameters,
    inputs=lambda _: (golden.BYTE,),
    outputs=lambda _: (golden.WIRE_LEVEL, golden.LAST),
    model=golden.LineDecoder,
    cases=cases.decoder_cases,
    from_recording=cases.recorded_bytes,
)

FOLLOWER = Block(
    name="sonogram_follower",
    summary="The maximum-frequency envelope by a threshold that adapts to the background",
    parameters=FollowerParameters,
    inputs=lambda _: (golden.LEVEL,),
    outputs=lambda _: (golden.ENVELOPE,),
    model=golden.ThresholdFollower,
    cases=cases.follower_cases,
    from_recording=cases.recorded_pixels,
    tolerances=Tolerances({"envelope": 1}),
    sweep=(FollowerParameters(8, 1, 1), FollowerParameters(127, 8, 8)),
)

ENVELOPE_FILTER = Block(
    name="sonogram_dwmtm",
    summary="The double-window modified trimmed mean of an envelope",
    parameters=EnvelopeFilterParameters,
    inputs=lambda _: (golden.ENVELOPE,),
    outputs=lambda _: (golden.FILTERED,),
    model=golden.EnvelopeFilter,
    cases=cases.envelope_filter_cases,
    input_rate_hz=LINES_PER_S,
    from_recording=cases.recorded_envelope,
    tolerances=Tolerances({"filtered": 1}),
    sweep=(EnvelopeFilterParameters(3, 0), EnvelopeFilterParameters(9, 127)),
)

BLOCKS = (DECODER, FOLLOWER, ENVELOPE_FILTER, ANALYSER)
