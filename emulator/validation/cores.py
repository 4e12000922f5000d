"""Testing, proving or placing several cores: in turn, in threads, or on a Dask cluster."""

from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

from emulator.validation.spreading import in_threads, on_cluster
from firmware_model.block import chosen_cases
from firmware_model.handover import pack, unpack
from rtl.core import Core
from rtl.flow import BenchResult, Fit, Proof, Simulator, check_core, convert, prove, synthesise

R = TypeVar("R")

Configured = tuple[Core[Any], Any]
"""A core and its parameters."""


def for_each_core(
    work: Callable[..., R], cores: Sequence[Configured], jobs: int = 1, cluster: str | None = None
) -> Iterator[R]:
    """`work(core, parameters)` for each, in order. A cluster's workers must see a user's files."""
    if cluster:
        return on_cluster(cluster, _on_packed, work, [pack(each) for each in cores])
    return in_threads(jobs, lambda work, each: work(*each), work, cores)


def _on_packed(work: Callable[..., R], packed: bytes) -> R:
    return work(*unpack(packed))


def check_stock_cases(
    core: Core[Any],
    parameters: Any,
    *,
    simulator: Simulator,
    seed: int,
    names: Collection[str] | None,
    waves: Path | None,
    gates: bool = False,
) -> list[BenchResult]:
    cases = chosen_cases(core.block.stock_cases(parameters, seed), names)
    return check_core(core, parameters, simulator, seed=seed, cases=cases, waves=waves, gates=gates)


def prove_core(core: Core[Any], parameters: Any) -> list[Proof]:
    return prove(convert(core, parameters))


def synthesise_core(core: Core[Any], parameters: Any, *, seed: int) -> Fit:
    return synthesise(convert(core, parameters), seed)
