"""Awkward MyHDL statements, and what real simulators make of their conversions.

Each becomes the body of a small clocked block. MyHDL's own signals, Icarus and GHDL are given the same
inputs, and nothing of the check that is being measured takes part in that verdict.
"""

import functools
import importlib.util
import inspect
import random
import re
import subprocess
import textwrap
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from myhdl import Signal, intbv, modbv

from rtl.flow.audit.recording import record_conversions
from rtl.introspection import restore_ast_str

INPUTS = {"a": "u8", "b": "u8", "c": "u4", "x": "s8", "z": "s8", "w": "u32", "v": "s32", "f": "b"}
VECTORS = 2000
_MODULE = """
from myhdl import Constant, always, block, concat, downrange, enum, intbv, modbv

N, NEG, BIG, HUGE = 8, -3, 1 << 30, 1 << 36
TABLE, SIGNED_TABLE = tuple(n * n for n in range(16)), (-200, -1, 0, 200)
State, Waiting = enum("IDLE", "BUSY"), enum("IDLE", "WAIT")

def larger(p, q):
    r = intbv(0)[8:]
    r[:] = q
    if p > q:
        r[:] = p
    return r

def mean(p, q):
    r = intbv(0)[8:]
    r[:] = (p + q) >> 1
    return r

def clipped(p):
    if p > 100:
        return 100
    return p

@block
def top(clk, a, b, c, x, z, w, v, f, y):
    FIVE, MINUS_FIVE = Constant(intbv(5)[4:]), Constant(intbv(-5, min=-8, max=8))

    @always(clk.posedge)
    def work():
        y.next = 0
{}
    return work
"""


def listed(name: str) -> list[str]:
    lines = Path(__file__).with_name("awkward").joinpath(name).read_text().splitlines()
    return [line for line in lines if not line.startswith("#")]


def generated(seed: int, count: int) -> Iterator[str]:
    """Expressions of up to three operators, at random."""
    chance = random.Random(seed)
    leaves = [
        *"aabbcxxzwv",
        "f",
        "a[6:2]",
        "x[7]",
        "b.signed()",
        "concat(c, a)",
        "1",
        "3",
        "100",
        "300",
        "NEG",
        "BIG",
    ]

    def expression(operators: int) -> str:
        if not operators:
            return chance.choice(leaves)
        sign, left = (
            chance.choice([*"+++--**&|^%~<", ">>", ">>", "<<", "//", "==", "neg", "if"]),
            chance.randrange(operators),
        )
        if sign in ("~", "neg"):
            return f"({sign.replace('neg', '-')}{expression(operators - 1)})"
        if sign in (">>", "<<"):
            return f"({expression(operators - 1)} {sign} {chance.choice('1248c')})"
        return f"({expression(left)} {sign.replace('if', 'if f else')} {expression(operators - 1 - left)})"

    for _ in range(count):
        kind = chance.choice(["u8", "u16", "s10", "s18", "s40", "s40", "m8", "ms12"])
        yield f"{kind}: {expression(chance.randint(1, 3))}"


def _span(kind: str) -> tuple[int, int]:
    bits = int(kind.lstrip("ums")) if kind != "b" else 1
    return (-(1 << bits - 1), 1 << bits - 1) if "s" in kind else (0, 1 << bits)


def _signal(kind: str) -> Any:
    return Signal(False if kind == "b" else (modbv if "m" in kind else intbv)(0, *_span(kind)))


@functools.cache
def _vectors() -> list[dict[str, int]]:
    chance = random.Random(12345)

    def value(kind: str) -> int:
        low, end = _span(kind)
        anything = chance.randrange(low, end)
        return chance.choice(
            [anything, anything, anything >> chance.randrange(end.bit_length()), low, end - 1]
        )

    return [{name: value(kind) for name, kind in INPUTS.items()} for _ in range(VECTORS)]


@functools.cache
def _prepare_process() -> None:
    inspect.stack = functools.partial(inspect.stack, 0)  # reading each frame's source is slow
    warnings.simplefilter("ignore")
    restore_ast_str()
    record_conversions()


def differences(case: str, folder: Path) -> dict[str, bool]:
    """Convert a case into `folder`, and tell for each of top.v and top.vhd whether it differs from the MyHDL.

    A file is left out if MyHDL refuses to write it, and both if MyHDL stops on nearly every input.
    This alters MyHDL's converter, so it belongs in a process of its own.
    """
    _prepare_process()
    kind, _, code = case.partition(": ")
    body = code.replace("\\n", "\n") if "y.next" in code else f"y.next = {code}"
    (folder / "case.py").write_text(_MODULE.format(textwrap.indent(body, " " * 8)))
    spec = importlib.util.spec_from_file_location("case", folder / "case.py")
    assert spec and spec.loader  # noqa: PT018
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    kinds = {"clk": "b", **INPUTS, "y": kind}
    signals = {name: _signal(each) for name, each in kinds.items()}
    rows = list(_answers(module.top(**signals).subs[0].func, signals))
    verdicts = {}
    for hdl, name, simulate in (("Verilog", "top.v", _icarus), ("VHDL", "top.vhd", _ghdl)) * (len(rows) > 30):
        try:
            module.top(**{n: _signal(each) for n, each in kinds.items()}).convert(hdl, path=str(folder))
        except Exception:
            continue
        widths = {name: len(signal) for name, signal in signals.items()}
        bits = [
            {name: f"{value % (1 << widths[name]):0{widths[name]}b}" for name, value in row.items()}
            for row in rows
        ]
        (folder / "in.txt").write_text("".join("".join(row[name] for name in INPUTS) + "\n" for row in bits))
        said = simulate(folder, kinds, widths, len(rows))
        verdicts[name] = re.findall(r"(?m)^y=(\w+)", said) != [row["y"] for row in bits]
    return verdicts


def _answers(process: Any, signals: dict[str, Any]) -> Iterator[dict[str, int]]:
    """Each vector on which MyHDL's simulator would not stop, with its output."""
    for vector in _vectors():
        for name, value in vector.items():
            signals[name].next = value
            signals[name]._update()
        try:
            process()
        except (ValueError, ZeroDivisionError, IndexError, TypeError):
            continue
        signals["y"]._update()
        yield vector | {"y": int(signals["y"])}


def _run(folder: Path, *commands: str) -> str:
    for command in commands:
        done = subprocess.run(
            command.split(), cwd=folder, capture_output=True, text=True, timeout=120, check=False
        )
        if done.returncode:
            break
    return done.stdout


def _icarus(folder: Path, kinds: dict[str, str], widths: dict[str, int], count: int) -> str:
    (folder / "bench.v").write_text(f"""module bench;
        {" ".join(f"{'wire' if n == 'y' else 'reg'} [{bits - 1}:0] {n};" for n, bits in widths.items())}
        reg [{sum(widths[name] for name in INPUTS) - 1}:0] rows [0:{count - 1}];
        integer n;
        top it({", ".join(kinds)});
        initial begin
            $readmemb("in.txt", rows);
            for (n = 0; n < {count}; n = n + 1) begin
                clk = 0; {{{", ".join(INPUTS)}}} = rows[n]; #1 clk = 1; #1 $display("y=%b", y);
            end
        end
    endmodule""")
    # Left to itself, Icarus widens an expression that has a plain number in it, as other tools do not.
    return _run(folder, "iverilog -g2012 -gstrict-expr-width -o bench.vvp top.v bench.v", "vvp -n bench.vvp")


def _ghdl(folder: Path, kinds: dict[str, str], widths: dict[str, int], count: int) -> str:
    types = {
        name: "std_logic"
        if kind == "b"
        else f"{'signed' if 's' in kind else 'unsigned'}({widths[name] - 1} downto 0)"
        for name, kind in kinds.items()
    }
    (
        folder / "bench.vhd"
    ).write_text(f"""library ieee; use ieee.std_logic_1164.all, ieee.numeric_std.all, std.textio.all;
    entity bench is end;
    architecture it of bench is {" ".join(f"signal {name}: {each};" for name, each in types.items())}
    begin
        it: entity work.top port map ({", ".join(kinds)});
        process
            file rows: text open read_mode is "in.txt";
            variable row, shown: line; {" ".join(f"variable read_{name}: {types[name]};" for name in INPUTS)}
        begin
            for n in 1 to {count} loop
                readline(rows, row); clk <= '0';
                {" ".join(f"read(row, read_{name}); {name} <= read_{name};" for name in INPUTS)}
                wait for 1 ns; clk <= '1'; wait for 1 ns;
                write(shown, "y=" & to_string(y)); writeline(output, shown);
            end loop;
            wait;
        end process;
    end;""")
    package = next(folder.glob("pck_*.vhd")).name
    return _run(folder, f"ghdl -c --std=08 {package} top.vhd bench.vhd -r bench --ieee-asserts=disable")
