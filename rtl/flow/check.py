"""Checking a core against its golden model on the block's stock cases."""

from collections.abc import Iterable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from typing import Any

from firmware_model.block import Case, Words, checked_words, word_count, words_from_rows
from firmware_model.doubt import Doubt
from firmware_model.errors import InputError
from firmware_model.files import StrPath
from firmware_model.vectors import first_divergence
from firmware_model.vectors.comparison import Divergence, completed
from rtl.core import Core
from rtl.flow.conversion import convert
from rtl.flow.design import Design, port_map
from rtl.flow.examination import CocotbBench, Examination, Sitting, examine, examine_quickly, stream_of
from rtl.flow.myhdl_simulation import MyHdlSimulation
from rtl.flow.netlist import gates_of
from rtl.flow.simulation import PowerOn, building
from rtl.simulators import Simulator
from rtl.testbenches.driver import Seen
from rtl.testbenches.trials import Trial
from rtl.tools import IVERILOG, can_bench_on_verilator


@dataclass(frozen=True)
class BenchResult:
    case: str
    traffic: str
    words_in: int
    words_out: int
    clocks: int
    failure: str | None
    warnings: tuple[Doubt, ...] = ()

    @property
    def passed(self) -> bool:
        return self.failure is None


def best_simulator(gates: bool = False) -> Simulator:
    """Choose among the simulators that are installed.

    Icarus starts soonest, but is slow on gates. MyHDL is always there, but runs no converted code.
    """
    if gates:
        return Simulator.VERILATOR if can_bench_on_verilator() else Simulator.ICARUS
    if IVERILOG.find():
        return Simulator.ICARUS
    return Simulator.VERILATOR if can_bench_on_verilator() else Simulator.MYHDL


class MyHdlBench:
    simulator = Simulator.MYHDL

    def __init__(self, core: Core[Any], parameters: Any) -> None:
        self._core, self._parameters, self.ports = core, parameters, port_map(core, parameters)

    def play(self, sitting: Sitting, waves: StrPath | None = None) -> PowerOn:
        with closing(MyHdlSimulation(self._core, self._parameters, waves)) as simulation:
            return simulation.play(sitting.script)


def check_core(
    core: Core[Any],
    parameters: Any = None,
    simulator: Simulator | None = None,
    *,
    seed: int = 0,
    cases: Iterable[Case] | None = None,
    waves: StrPath | None = None,
    design: Design | None = None,
    quick: bool = False,
    gates: bool = False,
) -> list[BenchResult]:
    """Run each case with gaps and back-pressure, and the shortest one flat out too.

    A case's result also covers the resets that were tried on it. `design` stands in for the core's own
    converted source. `waves` gets the power-on that held the first failure, or else the first power-on.
    `quick` checks the words and the handshake, with one reset before each case, and leaves out the rest.
    `gates` runs the netlist that Yosys makes of the Verilog for an iCE40.
    """
    block, simulator = core.block, Simulator(simulator or best_simulator(gates))
    parameters = block.configure({}) if parameters is None else parameters
    if not (cases := block.stock_cases(parameters, seed) if cases is None else list(cases)):
        raise InputError(f"There is no case to run on {core.name}; name at least one.")
    inputs, outputs = block.fields(parameters)
    stimuli = [checked_words(inputs, case.stimulus) for case in cases]
    expected = [block.answer(parameters, stimulus) for stimulus in stimuli]
    if not any(map(word_count, expected)):
        raise InputError(f"No case makes {core.name} give a word, so it proves nothing; use a longer input.")
    for case in cases:
        if not word_count(case.stimulus):
            raise InputError(f"The case {case.name!r} has no stimulus; give it at least one word.")
    if design and simulator == Simulator.MYHDL:
        raise InputError(f"myhdl cannot run {design.sources[-1].name}; use icarus, verilator or ghdl.")
    if gates and simulator in (Simulator.MYHDL, Simulator.GHDL):
        raise InputError(f"A netlist is Verilog, which {simulator} cannot run; use verilator or icarus.")
    streams = [
        stream_of(*pair, 1000 * seed + n) for n, pair in enumerate(zip(stimuli, expected, strict=True))
    ]
    fields = [field.name for field in outputs]

    def failure(trial: Trial) -> str | None:
        return _failure(expected[trial.stream], fields, trial)

    with ExitStack() as stack:
        bench: MyHdlBench | CocotbBench
        if simulator == Simulator.MYHDL:
            bench = MyHdlBench(core, parameters)
        else:
            design = design or convert(core, parameters, "vhdl" if simulator == Simulator.GHDL else "verilog")
            design = gates_of(design) if gates else design
            build = stack.enter_context(building(design, simulator, waves=waves is not None))
            bench = CocotbBench(build, design.ports)
        examination = examine_quickly(bench, streams) if quick else examine(bench, streams, is_wrong=failure)
        if waves is not None:
            shown = next((f for f in examination.findings if failure(f.trial)), examination.findings[0])
            assert shown.sitting
            bench.play(shown.sitting, waves)

    def result(
        case: Case, traffic: str, trials: Sequence[Trial], doubts: Sequence[Doubt] = ()
    ) -> BenchResult:
        if trials:
            seen, wrong = trials[0].seen, next(filter(None, map(failure, trials)), None)
        else:
            seen, wrong = Seen(), "not run, after the failure above"
        words_in = word_count(case.stimulus)
        return BenchResult(
            case.name, traffic, words_in, len(seen.rows), seen.busy_clocks, wrong, tuple(doubts)
        )

    # The doubts are about the core as a whole, so only the first result carries them.
    results = [
        result(case, "gaps and stalls", _trials(examination, place), examination.doubts if place == 0 else ())
        for place, case in enumerate(cases)
    ]
    flat_out = [finding.trial for finding in examination.findings if finding.trial.kind == "flat out"]
    return [*results, result(min(cases, key=lambda case: word_count(case.stimulus)), "flat out", flat_out)]


def _trials(examination: Examination, place: int) -> list[Trial]:
    """The trials behind one case's result, with its whole run first, or none at all if that did not run."""
    trials = [trial for trial in examination.of_stream(place) if trial.kind != "flat out"]
    return trials if trials and trials[0].kind == "whole" else []


def _failure(expected: Words, fields: list[str], trial: Trial) -> str | None:
    """Why the trial failed, or None if it passed. A wrong word is reported in preference to a later fault."""
    seen, divergence = trial.seen, _divergence(expected, fields, trial)
    if divergence is None or (divergence.actual is None and seen.fault):
        what = seen.fault
    elif divergence.actual is None:
        what = str(divergence)
    elif trial.kind == "rough":
        return f"the same rough words gave two answers, {trial.how}: {divergence}"
    else:
        what = f"{divergence}, at clock {seen.clocks[divergence.index]}"
    return f"{what}, {trial.how}" if what and trial.kind in ("replay", "rough") and trial.how else what


def _divergence(expected: Words, fields: list[str], trial: Trial) -> Divergence | None:
    words = words_from_rows(fields, trial.seen.rows)
    if trial.kind == "rough":
        if trial.reference is None:
            return None
        expected = words_from_rows(fields, trial.reference)
        expected = completed(expected, words)
    return first_divergence(expected, completed(words, expected) if trial.seen.partial else words)
