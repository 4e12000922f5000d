"""The colour-flow blocks."""

from firmware_model.block import Block, Tolerances
from firmware_model.colour_flow import cases, golden
from firmware_model.colour_flow.estimator import Estimator
from firmware_model.colour_flow.parameters import ChainParameters, EstimatorParameters, FilterParameters

CLUTTER_FILTER = Block(
    name="flow_clutter_filter",
    summary="A high-pass filter along pulses for each gate",
    parameters=FilterParameters,
    inputs=FilterParameters.samples,
    outputs=FilterParameters.samples,
    model=golden.ClutterFilter,
    cases=cases.filter_cases,
    tolerances=Tolerances({"i": 2, "q": 2}),
)

CHAIN = Block(
    name="flow_chain",
    summary="Colour flow: predictive ADC, clutter filter, correlator and phase unit, to a velocity a gate",
    parameters=ChainParameters,
    inputs=ChainParameters.inputs,
    outputs=ChainParameters.outputs,
    model=golden.Chain,
    cases=cases.chain_cases,
    tolerances=Tolerances({"velocity": 256, "level": 1}),
    from_recording=cases.recorded_line,
)

ESTIMATOR = Block(
    name="flow_estimator",
    summary="Colour flow from packets: a regression filter and the autocorrelation, to velocity and power",
    parameters=EstimatorParameters,
    inputs=EstimatorParameters.inputs,
    outputs=EstimatorParameters.outputs,
    model=Estimator,
    cases=cases.estimator_cases,
    sweep=(EstimatorParameters(packet=3, order=0),),
    tolerances=Tolerances({"velocity": 256, "level": 1, "power": 1 << 18}),
    from_recording=cases.recorded_packets,
)

BLOCKS = (CLUTTER_FILTER, CHAIN, ESTIMATOR)
