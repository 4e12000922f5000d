import shlex

import numpy as np
import pytest

from firmware_model.predictive_adc import ClutterSignal, LoopParameters, convert, echo_words, fit_dpcm
from firmware_model.recordings import read_echoes

ECHOES = np.round(ClutterSignal(0.01, 60, blood_db=10).echoes(3, 200))


@pytest.fixture
def iq(tmp_path):
    np.save(path := tmp_path / "my echoes.npy", ECHOES)
    return path


def test_theory(cli):
    arguments = "adc", "theory", "--a", -0.95, "--clutter", 0.016, "--cnr-db", 62
    assert cli(*arguments, "--json").json["bits_saved"] == pytest.approx(5.049, abs=0.001)
    assert "11 bits from an ADC of 6" in cli(*arguments).out
    second = cli("adc", "theory", "--d1", 1.967, "--d2", -0.9697, "--adc-bits", 6, "--json").json
    assert (second["loop"], second["startup_samples"]) == ("dpcm2", 1)
    assert "any" in cli("adc", "theory", "--loop", "plain", "--signal-bits", 12).out


def test_the_printed_command_repeats_the_design_losslessly(cli, iq, tmp_path):
    np.save(iq, ECHOES.T)
    found = cli("adc", "design", iq, "--transpose", "--packet", 10, "--set", "dac-bits=9", "--json").json
    assert found["best"] in found["loops"]
    assert [fit["coefficients"] for fit in found["fitted"]] == [
        pytest.approx(fit_dpcm(ECHOES, order, 10).coefficients) for order in (1, 2)
    ]
    assert "--set dac_bits=9" in found["controller_export_command"]
    command = shlex.split(found["run_command"])[1:-2]
    repeated = cli(*command, "--out", tmp_path / "out.mat", "--json").json
    assert (repeated["best"], repeated["parameters"]) == (found["best"], found["parameters"])
    settled = np.arange(200) % 10 >= 2
    assert np.array_equal(read_echoes(tmp_path / "out.mat", "iq").samples[:, settled], ECHOES[:, settled])


def test_run_sizes_the_adc_and_warns_of_a_smaller_one(cli, iq):
    fitted = cli("adc", "run", iq, "--d1", 1, "--json").json
    assert fitted["peak_code"] == np.abs(np.diff(ECHOES[:, 15:]).view(float)).max()
    assert (fitted["overloaded_samples"], fitted["worst_error_steps"]) == (0, 0)
    smaller = cli("adc", "run", iq, "--d1", 1, "--adc-bits", fitted["adc_bits"] - 1, "--json")
    assert smaller.json["overloaded_samples"] > 0
    assert "overloads after start-up" in smaller.err
    assert "keep it under 1.026" in cli("adc", "run", iq, "--set", "dac_gain=1.03").err


def test_the_design_in_words_and_pictures(cli, iq, tmp_path):
    best = cli("adc", "design", iq, "--json").json["best"]
    text = cli("adc", "design", iq, "--plot", tmp_path / "design.svg").out
    [recommended] = [line.split() for line in text.splitlines() if "recommended" in line]
    assert (recommended[0], str(best["peak_code"])) == (best["loop"], recommended[-4])
    assert f"doppler-hil rtl export adc_controller --set loop={best['loop']}" in text
    assert f"from an ADC of {best['adc_bits']}" in (tmp_path / "design.svg").read_text()


def test_one_real_gate_is_drawn(cli, tmp_path):
    np.savetxt(path := tmp_path / "gate.csv", ECHOES[0].real)
    outcome = cli("adc", "run", path, "--loop", "brandestini", "--plot", tmp_path / "run.svg")
    assert "1 gate by 200 pulses" in outcome.out
    assert "Output, after start-up" in (tmp_path / "run.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("theory --a 1.2", ["unstable", "below 1"]),
        ("theory --dac-gain 1.03", ["unstable", "1.026"]),
        ("theory --clutter 148", ["fraction of the PRF"]),
        ("theory --a nan", ["--a", "number"]),
        ("run --d1 2.1 --d2 -1", ["unstable", "up to 2"]),
        ("run --adc-bits 20", ["adc_bits is 20", "up to signal_bits"]),
        ("run --signal-bits 40", ["signal_bits is 40", "4 to 24"]),
        ("run --signal-bits 8 --step 1", ["need 13 bits", "raise the step"]),
        ("run --set a=nan", ["a is 'nan'", "a number"]),
        ("design --var iq", ["--var", "name the file"]),
        ("run --set speed=9", ["no parameter", "dac_gain"]),
        ("design --set adc-bits=9", ["finds adc_bits"]),
        ("design --packet 8 --startup 8", ["0 to 7"]),
        ("run --packet 4 --startup 4", ["packet of 4 is too short for a start-up of 4"]),
        ("run --packet 1", ["packet of 1 pulse is too short"]),
    ],
)
def test_impossible_requests(cli, arguments, words):
    cli("adc", *arguments.split()).assert_refused(*words)


@pytest.mark.parametrize(
    ("arrays", "words"),
    [
        ({"near": ECHOES, "far": ECHOES}, ["near (3 x 200)", "far (3 x 200)", "--var"]),
        ({"iq": ECHOES.T}, ["3 pulses", "--transpose"]),
        ({"iq": np.ones((5000, 8))}, ["5,000 gates", "--transpose"]),
        ({"iq": 0 * ECHOES}, ["all zero"]),
    ],
)
def test_unusable_files(cli, tmp_path, arrays, words):
    np.savez(path := tmp_path / "iq.npz", **arrays)
    cli("adc", "design", path).assert_refused(*words)


def test_a_hopeless_design_fails(cli, iq):
    cli("adc", "design", iq, "--signal-bits", 4, "--set", "dac_offset_steps=900").assert_refused(
        "Every loop", status=1
    )


def test_the_exported_core_repeats_the_design_on_real_echoes(cli, recordings, tmp_path):
    from firmware_model.block import rows_of
    from rtl.cores.adc_loop import CORE
    from rtl.flow import Design
    from rtl.flow.design import port_map
    from rtl.flow.target import CompiledDesign

    path = recordings / "multigate_iq.mat"
    found = cli("adc", "design", path, "--json").json
    assert found["best"]["bits_saved"] >= 3
    assert found["best"]["coefficients"].get("a", 0) > -0.5
    assert cli(*shlex.split(found["export_command"])[1:], "--out", tmp_path).status == 0

    p, echoes = LoopParameters(**found["parameters"]), read_echoes(path).samples
    exported = CompiledDesign(Design((tmp_path / "adc_loop.v",), "adc_loop", port_map(CORE, p)))
    i, q, overload, *_ = exported.stream(rows_of(echo_words(echoes, p))).T.reshape(6, -1, p.gates)
    assert np.array_equal((i + 1j * q).T, convert(echoes, p).output)
    assert np.array_equal((i + 1j * q).T[:, 1:], np.round(echoes)[:, 1:])
    assert not overload.any()
    assert "on Verilator, gave the model's result" in cli(*shlex.split(found["run_command"])[1:]).out
