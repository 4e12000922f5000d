"""Proofs, for every input and for all time, with Yosys and its property-directed reachability engine.

The core starts in any state and gets one clock of reset. Later resets, words, gaps and stalls come freely.
What a RAM reads and what a multiplier gives are free too, which only makes the claims stronger.
"""

import re
import tempfile
from dataclasses import dataclass
from pathlib import Path

from rtl.flow.design import Design
from rtl.flow.wrappers import connections
from rtl.tools import ABC, YOSYS, run_tool

TIME_LIMIT_S = 120
_CLAIMS = {
    "handshake": "m_valid is low after reset, and an offered word holds until m_ready",
    "addresses": "no RAM is read or written outside its range",
}


@dataclass(frozen=True)
class Proof:
    name: str
    claim: str
    failure: str | None

    @property
    def passed(self) -> bool:
        return self.failure is None


def prove(design: Design) -> list[Proof]:
    yosys, abc = YOSYS.require(), ABC.require()
    proofs = []
    with tempfile.TemporaryDirectory(prefix="doppler-hil-") as name:
        folder = Path(name)
        (folder / "harness.sv").write_text(_harness(design))
        (folder / "ram.sv").write_bytes((Path(__file__).parent / "free_ram.sv").read_bytes())
        for claim, text in _CLAIMS.items():
            script = (
                f"read_verilog -formal -D{claim.upper()} harness.sv; hierarchy -top harness; "
                # A RAM that no claim depends on would be swept away before it had claims of its own.
                "proc -norom; flatten; setattr -set keep 1 w:m_data w:m_valid w:s_ready; "
                "opt -keepdc; memory_dff; opt_clean; memory_collect; "
                f"techmap -D {claim.upper()} -autoproc -map ram.sv t:$mem_v2; "
                "setattr -unset keep w:m_data; cutpoint t:$mul; opt -keepdc; techmap; dffunmap; "
                # Tidying the gates would take longer than the proof, and ABC does it anyway.
                "setundef -undriven -anyseq; aigmap; write_aiger -B -zinit model.aig"
            )
            run_tool([yosys, "-q", "-p", script, *(path.resolve() for path in design.sources)], folder)
            verdict = run_tool([abc, "-c", f"read_aiger model.aig; strash; pdr -T {TIME_LIMIT_S}"], folder)
            proofs.append(Proof(claim, text, _failure(verdict)))
    return proofs


def _failure(verdict: str) -> str | None:
    if "Property proved" in verdict:
        return None
    if broken := re.search(r"was asserted in frame (\d+)", verdict):
        return f"it can be broken {broken[1]} clocks after reset"
    return f"it was neither proved nor broken in {TIME_LIMIT_S} s"


def _harness(design: Design) -> str:
    wiring, inputs, outputs = connections(design)
    return f"""
module harness(input clk, input reset, input offer, input [{inputs - 1}:0] word, input m_ready);
    reg started = 0, was_reset = 0, was_stalled = 0, s_valid = 0;
    reg [{inputs - 1}:0] s_data;
    reg [{outputs - 1}:0] held;
    wire [{outputs - 1}:0] m_data;
    wire s_ready, m_valid;
    wire rst = reset || !started;
    always @(posedge clk) begin
        started <= 1;
        if (rst || !s_valid || s_ready) {{s_valid, s_data}} <= {{offer && !rst, word}};
        was_reset <= rst;
        was_stalled <= m_valid && !m_ready && !rst;
        held <= m_data;
    end
    always @* begin
`ifdef HANDSHAKE
        assert(!(was_reset && m_valid));
        assert(!was_stalled || (m_valid && m_data == held));
`else
        assert(started || !was_reset);  // the engine needs one claim, even of a core that has no RAM
`endif
    end
    {wiring}
endmodule
"""
