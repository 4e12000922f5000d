"""Names that Python allows and the converted text does not."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from rtl.flow.audit.transcript import Finding, Place, Process, Transcript, every_step


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


VERILOG_WORDS = _words("""
    always and assign automatic begin buf bufif0 bufif1 case casex casez cell cmos config deassign default
    defparam design disable edge else end endcase endconfig endfunction endgenerate endmodule endprimitive
    endspecify endtable endtask event for force forever fork function generate genvar highz0 highz1 if ifnone
    incdir include initial inout input instance integer join large liblist library localparam macromodule
    medium module nand negedge nmos nor noshowcancelled not notif0 notif1 or output parameter pmos posedge
    primitive pull0 pull1 pulldown pullup pulsestyle_ondetect pulsestyle_onevent rcmos real realtime reg
    release repeat rnmos rpmos rtran rtranif0 rtranif1 scalared showcancelled signed small specify specparam
    strong0 strong1 supply0 supply1 table task time tran tranif0 tranif1 tri tri0 tri1 triand trior trireg
    unsigned use uwire vectored wait wand weak0 weak1 while wire wor xnor xor
""")
SYSTEMVERILOG_WORDS = _words("""
    accept_on alias always_comb always_ff always_latch assert assume before bind bins binsof bit break byte
    chandle checker class clocking const constraint context continue cover covergroup coverpoint cross dist do
    endchecker endclass endclocking endgroup endinterface endpackage endprogram endproperty endsequence enum
    eventually expect export extends extern final first_match foreach forkjoin global iff ignore_bins
    illegal_bins implements implies import inside int interconnect interface intersect join_any join_none let
    local logic longint matches modport nettype new nexttime null package packed priority program property
    protected pure rand randc randcase randsequence ref reject_on restrict return s_always s_eventually
    s_nexttime s_until s_until_with sequence shortint shortreal soft solve static string strong struct super
    sync_accept_on sync_reject_on tagged this throughout timeprecision timeunit type typedef union unique
    unique0 until until_with untyped var virtual void wait_order weak wildcard with within
""")
VHDL_WORDS = _words("""
    abs access after alias all and architecture array assert assume attribute begin block body buffer bus case
    component configuration constant context cover default disconnect downto else elsif end entity exit file
    for force function generate generic group guarded if impure in inertial inout is label library linkage
    literal loop map mod nand new next nor not null of on open or others out package parameter port postponed
    procedure process property protected pure range record register reject release rem report restrict
    restrict_guarantee return rol ror select sequence severity shared signal sla sll sra srl subtype then to
    transport type unaffected units until use variable vmode vprop vunit wait when while with xnor xor
""")
_VHDL_PSL_WORDS = _words("assume_guarantee fairness strong")
"""VHDL-2008 reserves these too, though not every tool does."""
_VHDL_TYPES = _words("boolean integer natural signed std_logic string unsigned")
_VHDL_FUNCTIONS = _words("""
    bool falling_edge resize rising_edge shift_left shift_right stdl tern_op to_integer to_signed to_unsigned
""")
_LEGAL = {
    "verilog": re.compile(r"[A-Za-z_][A-Za-z0-9_$]*"),
    "vhdl": re.compile(r"[A-Za-z](_?[A-Za-z0-9])*"),
}


class _Name(NamedTuple):
    hdl: str
    what: str
    """The name as a message gives it, such as "the signal total"."""
    place: Place | None
    identity: object
    """Equal names clash only if this differs. All enum items share "item", since VHDL lets them repeat."""


def name_findings(transcript: Transcript) -> Iterator[Finding]:
    is_vhdl = transcript.language == "vhdl"
    shared = list(_shared_names(transcript))
    yield from _illegal(
        [_Name(transcript.name, f"the core {transcript.name}", None, None), *shared], transcript
    )
    yield from _clashes(shared, is_vhdl)
    if is_vhdl:
        # An enum's item may share its name with a function, but it hides a type.
        hiding = [n for n in shared if n.identity != "item" or n.hdl.lower() in _VHDL_TYPES]
        yield from _hiding(hiding, transcript.text.partition("\narchitecture ")[2])
    for routine in transcript.routines():
        own = [name for name in _variables(routine) if name.identity is None]
        own = [name._replace(identity=name.hdl) for name in own]
        yield from _illegal(own, transcript)
        outer = [name for name in _variables(routine) if name.identity]
        if is_vhdl:
            outer += _items(routine)
        local_clashes = set(_clashes([*outer, *own], is_vhdl)) - set(_clashes(outer, is_vhdl))
        yield from sorted(local_clashes, key=str)
        if is_vhdl:
            yield from _hiding(own, routine.hdl)


def _first_use(routine: Process, name: str) -> Place:
    uses = (step.place for step in every_step(routine.steps) if re.search(rf"\b{name}\b", step.python))
    return next(uses, routine.place)


def _variables(routine: Process) -> list[_Name]:
    """The names of the signals and variables that it uses. A local variable's identity is None.

    A slice of a signal, or an element of a list, has no name of its own and is left out.
    """
    return [
        _Name(variable.hdl, f"the variable {name}", _first_use(routine, name), None)
        if variable.role == "local"
        else _Name(variable.hdl, f"the signal {name}", _first_use(routine, name), variable.serial)
        for name, variable in routine.variables.items()
        if not re.search(r"[\[(]", variable.hdl)
    ]


def _items(routine: Process, only_used: bool = True) -> list[_Name]:
    text = " ".join(step.hdl for step in every_step(routine.steps))
    return [
        _Name(item, f"the enum's item {item}", _first_use(routine, item), "item")
        for items in routine.enums
        for item in items
        if not only_used or re.search(rf"\b{item}\b", text)
    ]


def _shared_names(transcript: Transcript) -> Iterator[_Name]:
    """The names that are declared for the whole module or architecture, each once."""
    names: dict[tuple[str, object], _Name] = {}
    for number, routine in enumerate(transcript.routines()):
        what = "function" if routine.kind == "function" else "process"
        found = [name for name in _variables(routine) if name.identity]
        # A process of mere assignments gets no label.
        if what == "function" or re.search(rf"(begin:|end process) {re.escape(routine.name)}", routine.hdl):
            found.append(_Name(routine.name, f"the {what} {routine.name}", routine.place, (what, number)))
        if transcript.language == "vhdl":
            found += _items(routine, only_used=False)
        for name in found:
            names.setdefault((name.hdl, name.identity), name)
    yield from names.values()


def _illegal(names: list[_Name], transcript: Transcript) -> Iterator[Finding]:
    for hdl, what, place, _ in names:
        certain = True
        if not _LEGAL[transcript.language].fullmatch(hdl):
            why = f"becomes {hdl}, and a name must be ASCII"
            if transcript.language == "vhdl":
                why += " with each underscore between two letters or digits"
        elif transcript.language == "vhdl" and hdl.lower() in VHDL_WORDS | _VHDL_PSL_WORDS:
            why, certain = "is a reserved word of VHDL", hdl.lower() in VHDL_WORDS
        elif transcript.language == "verilog" and hdl in VERILOG_WORDS:
            why = "is a reserved word of Verilog"
        elif transcript.language == "verilog" and hdl in SYSTEMVERILOG_WORDS:
            why, certain = "is a reserved word of SystemVerilog, as which many tools read a .v file", False
        else:
            continue
        yield Finding("bad_name", place, f"The name of {what} {why}. Rename it.", certain)


def _clashes(names: list[_Name], ignoring_case: bool) -> Iterator[Finding]:
    first: dict[str, _Name] = {}
    for name in names:
        other = first.setdefault(name.hdl.lower() if ignoring_case else name.hdl, name)
        if other.identity != name.identity:
            how = "in the converted text" if other.hdl == name.hdl else "in VHDL, which ignores case"
            message = f"{name.what} and {other.what} ({other.place}) have one name {how}. Rename one of them."
            yield Finding("bad_name", name.place, message[0].upper() + message[1:], certain=True)


def _hiding(names: list[_Name], text: str) -> Iterator[Finding]:
    """Find the names that hide a standard type or function which the VHDL goes on to use."""
    for hdl, what, place, _ in names:
        word = hdl.lower()
        if word in _VHDL_TYPES | _VHDL_FUNCTIONS and re.search(rf"(: |of ){word}\b|\b{word}'?\(", text):
            yield Finding("bad_name", place, f"The name of {what} hides VHDL's own {word}. Rename it.")
