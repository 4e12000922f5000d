"""Playing suites through a device under test: in turn, in threads, or on a Dask cluster."""

import time
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any, get_args

from emulator.validation.dut import Dut, Response, no_words
from emulator.validation.results import CaseResult, Level, Moment, Outcome, Report, as_opening
from emulator.validation.spreading import MAX_JOBS, in_threads, on_cluster
from firmware_model.block import Tolerances, sliced, word_count
from firmware_model.errors import DeviceError, InputError, require_choice, require_range
from firmware_model.vectors import Divergence, Suite, Vector, first_divergence
from firmware_model.vectors.comparison import completed

EXPLAINED_FAILURES = 5
"""Only this many failing cases are run again for their PC or their waveform."""
_INPUTS_BEFORE = 16

Plan = list[tuple[int, int]]
"""For each case, the index of its suite, and its own index among that suite's vectors."""


def validate(
    dut: Dut,
    suites: Suite | Sequence[Suite],
    level: Level = "exact",
    *,
    jobs: int = 1,
    cluster: str | None = None,
    fail_fast: bool = False,
    repeat: Callable[[Suite, Vector], str] | None = None,
    progress: Callable[[int], object] | None = None,
    launch: Callable[[Suite, Vector], Mapping[str, Any]] | None = None,
) -> Report:
    """Play every vector through `dut`, and judge what comes out. The report is the same wherever they ran.

    `cluster` is the address of a Dask scheduler. `fail_fast` ends the run at the first case that fails.
    `repeat` gives the command that runs one case, and `progress` is told how many are done. `launch` gives
    the debugger's configuration for one case.
    """
    suites = [suites] if isinstance(suites, Suite) else list(suites)
    require_choice("The level", level, get_args(Level))
    require_range("The number of jobs", jobs, 1, MAX_JOBS)
    if cluster and dut.one_at_a_time:
        raise InputError(f"A cluster cannot share {dut}; leave the cluster out.")
    plan = [
        (s, v)
        for s, suite in enumerate(suites)
        for v, vector in enumerate(suite.vectors)
        if runs_at(level, vector)
    ]
    if not plan:
        raise InputError(f"There are no vectors to run at the {level} level; give at least one.")
    if not any(word_count(suites[s].vectors[v].expected) for s, v in plan):
        raise InputError(f"No case of the {level} level expects a word, so it proves nothing; add one.")
    left_out = [v.name for suite in suites for v in suite.vectors if not runs_at(level, v)]
    cases: list[CaseResult] = []
    failures = 0
    with dut.connected():
        if cluster:
            outcomes = on_cluster(cluster, judge, (dut, suites, level), plan)
        else:
            here = in_threads(1 if dut.one_at_a_time else jobs, judge, (dut, suites, level), plan)
            outcomes = _until_lost(here, suites, plan)
        with closing(outcomes):
            for (s, v), outcome in zip(plan, outcomes, strict=True):
                suite, vector = suites[s], suites[s].vectors[v]
                if outcome.divergence:  # here and not in a worker, which need not have the user's model
                    outcome = replace(outcome, moment=_moment(suite, vector, outcome.divergence))
                case = CaseResult(suite, vector, outcome)
                if not case.passed:
                    failures += 1
                    case = _explained(dut, case) if failures <= EXPLAINED_FAILURES else case
                    case = replace(case, repeat=repeat(case.suite, case.vector) if repeat else None)
                    case = replace(case, launch=launch(case.suite, case.vector) if launch else None)
                cases.append(case)
                if progress:
                    progress(len(cases))
                if failures and fail_fast:
                    break
    executed = frozenset[int]().union(*(case.outcome.response.executed for case in cases))
    return Report(str(dut), level, cases, dut.coverage(executed), left_out)


def runs_at(level: Level, vector: Vector) -> bool:
    return level == "exact" or not vector.exact_only


def _until_lost(
    outcomes: Generator[Outcome, None, None], suites: Sequence[Suite], plan: Plan
) -> Generator[Outcome, None, None]:
    """Once a device has stopped answering, the cases left fail without a wait."""
    lost: DeviceError | None = None
    with closing(outcomes):
        for s, _ in plan:
            fault = "Not run, since the device had stopped answering."
            if lost is None:
                try:
                    yield next(outcomes)
                    continue
                except DeviceError as error:
                    lost, fault = error, str(error)
            yield Outcome(Response(no_words(suites[s]), [fault]), unanswered=True)


def judge(work: tuple[Dut, Sequence[Suite], Level], place: tuple[int, int]) -> Outcome:
    """Run the case at `place`, an entry of a `Plan`, and compare its words with the expected ones."""
    dut, suites, level = work
    suite = suites[place[0]]
    vector, tolerances = suite.vectors[place[1]], suite.tolerances if level == "behaviour" else Tolerances()
    start_s = time.perf_counter()
    response = dut.run(suite, vector)
    names = [field.name for field in suite.outputs]
    if not any(name in response.words and tolerances.counts.get(name, 0) is not None for name in names):
        raise InputError(
            f"No output that {dut} shows has a tolerance, so nothing would be checked; give one."
        )
    response = replace(
        response, words={name: response.words[name] for name in names if name in response.words}
    )
    if len(set(map(len, response.words.values()))) > 1:
        raise InputError(f"The output fields of {dut} differ in length; give each a value for every word.")
    # A signal-loss case must have settled by its end. Otherwise the allowed latency would let a target that
    # never notices the loss pass as one that is merely late.
    divergence = first_divergence(
        vector.expected, response.words, tolerances, settled=vector.kind == "signal-loss"
    )
    if divergence is None:
        response, divergence = _judge_replays(response, vector, tolerances)
    response = replace(response, replays=())
    return Outcome(response, divergence, None, response.evidence, time.perf_counter() - start_s)


def _judge_replays(
    response: Response, vector: Vector, tolerances: Tolerances
) -> tuple[Response, Divergence | None]:
    """Check the further runs of a case whose first run was right, and report the first that is wrong."""
    for replay in response.replays:
        if replay.expected is not None:
            # Two answers that are each within the tolerances may be twice that apart.
            counts = {name: None if limit is None else 2 * limit for name, limit in tolerances.counts.items()}
            doubled = Tolerances(counts, 2 * tolerances.latency_words)
            if wrong := first_divergence(replay.expected, replay.words, doubled):
                fault = (
                    f"The same rough words gave two answers, {replay.how}: output word {wrong.index} had "
                    f"{wrong.field} = {wrong.expected}, and then {wrong.actual}."
                )
                return replace(response, faults=[*response.faults, fault]), None
            continue
        words = completed(replay.words, vector.expected) if replay.partial else replay.words
        settled = vector.kind == "signal-loss" and not replay.partial
        if wrong := first_divergence(vector.expected, words, tolerances, settled=settled):
            # A missing word is not listed beside faults, so the fault has to name it.
            what = "That was" if wrong.actual is not None else as_opening(wrong)
            faults = [f"{what} {replay.how}; the case's first run was right.", *response.faults]
            return replace(response, words=replay.words, times=replay.times, faults=faults), wrong
    return response, None


def _moment(suite: Suite, vector: Vector, divergence: Divergence) -> Moment | None:
    if (count := suite.inputs_needed(vector, divergence.index)) is None:
        return None
    before = sliced(vector.stimulus, max(0, count - _INPUTS_BEFORE), count)
    t_s = count / suite.input_rate_hz if suite.input_rate_hz else None
    return Moment(count, t_s, {name: values.tolist() for name, values in before.items()})


def _explained(dut: Dut, case: CaseResult) -> CaseResult:
    outcome = case.outcome
    if outcome.unanswered:
        return case
    evidence = {**outcome.evidence, **dut.explain(case.suite, case.vector, outcome.divergence)}
    return replace(case, outcome=replace(outcome, evidence=evidence))
