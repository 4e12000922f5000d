"""Builds the debugger's `Program` from SDCC's .cdb records and its listings.

A record's first letter is its kind: M for a module, F a function, S a symbol, T a struct, and L an address
from the linker. A symbol's *key* is its scope, name, level and block, as in "Lmain.run$count$1_0$5". The
scope is G for a global, F and the module for a static, or L and the function for a local.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath

from emulator.mcs51.opcodes import OPCODES
from emulator.mcs51.symbols import c_types
from emulator.mcs51.symbols.c_types import CType, Kind, Member
from emulator.mcs51.symbols.listing import Listing, read_listing
from emulator.mcs51.symbols.program import Declared, Function, Program
from emulator.mcs51.symbols.sdcc import CDB_DECLARATION, CDB_LINE
from emulator.mcs51.symbols.table import SdccRecords, SourceLine, Symbol, Symbols
from firmware_model.doubt import Doubt
from firmware_model.errors import InputError
from firmware_model.recordings import Image
from firmware_model.recordings.text import read_text

_MAX_LISTING_BYTES = 32 << 20
_MAX_DECLARATORS = 16
_MAX_EPILOGUE_BYTES = 16
_STRUCT = re.compile(r"T:F[^$]+\$([^\[]+)\[(.*)\]")
_MEMBER = re.compile(r"\(\{(\d{1,9})\}S:" + CDB_DECLARATION.pattern)
_BIT_FIELD = re.compile(r"SB(\d{1,2})\$(\d{1,2})")
_ARRAY = re.compile(r"DA(\d{1,9})d?")
_COMPILERS_OWN = re.compile(r"_PARM_|^_|^bpx$|^spx$|^bits$|^b[0-7]$")
_POINTERS = {"DG": "", "DC": "code", "DX": "xdata", "DD": "data", "DI": "idata", "DP": "pdata"}
_INTEGER_BYTES = {"SC": 1, "SS": 2, "SI": 2, "SL": 4}
_OTHER_TYPES = {"": c_types.BOOL, "SV": c_types.VOID, "SF": c_types.FLOAT, "SX": c_types.BIT}
_SPACES = {"C": "code", "D": "code", "E": "iram", "G": "iram", "F": "xram", "P": "pdata", "I": "sfr"}
_SPACES |= {"H": "bit", "J": "bit"}


def cdb_mismatch(sdcc: SdccRecords, image: Image) -> str | None:
    """What shows that the .cdb file is from another build than the image, if anything does.

    It has the address of each instruction, so none of those may lie inside one of the image's instructions.
    """
    starts = {address for key, address in sdcc.addresses.items() if key.startswith("A$")}
    code, present = image.code.tobytes(), image.present.tolist()
    for start in sorted(starts):
        if start > 0xFFFF or not present[start]:
            return f"the image has no code at {start:#06x}"
        if any(start + inside in starts for inside in range(1, OPCODES[code[start]].length)):
            return f"the code differs at {start:#06x}"
    return None


def sdcc_program(symbols: Symbols, sdcc: SdccRecords, path: Path, image: Image) -> Program:
    """`path` is that of one of the linker's files, near which the listings are looked for."""
    program = Program()
    listings = list(_listings(sdcc, path, image, program.doubts))
    modules = _by_module(sdcc.cdb)
    for module, records in modules.items():
        program.structs[module] = _structs(records)
    _add_lines(program, symbols, sdcc, listings)
    _find_line_ends(program, sdcc, image)
    _add_functions(program, symbols, sdcc, modules, image.code.tobytes())
    described = {function.module for function in program.functions}
    if left_out := [each.module for each in listings if each.marks and each.module not in described]:
        message = (
            f"{path.with_suffix('.cdb')} is missing, or lacks the functions of {left_out[0]}, so types, "
            "locals and static names are not known there; link again with sdcc --debug."
        )
        program.doubts.append(Doubt("no_debug_files", message))
    bits = {key: address for listing in listings for key, address in listing.bits.items()}
    _add_variables(program, bits | sdcc.addresses, modules)
    _add_overlaid(program, sdcc, listings)
    for listing in listings:
        _add_listed(program, listing)
    _add_public_names(program, symbols)
    return program


def _listings(sdcc: SdccRecords, path: Path, image: Image, doubts: list[Doubt]) -> Iterator[Listing]:
    """The listing of each object file. The linker may have run in the image's folder, or in one above."""
    code = image.code.tobytes()
    for linked in sdcc.objects or (path.name,):
        relative = Path(PureWindowsPath(linked).as_posix()).with_suffix(".rst")
        places = [folder / relative for folder in path.resolve().parents[:4]] + [path.parent / relative.name]
        # Unless it is asked to, sdld writes no .rst. The assembler's own listing serves if nothing was moved.
        places += [each.with_suffix(".lst") for each in places]
        stale = None
        for file in dict.fromkeys(each for each in places if each.is_file()):
            try:
                listing = read_listing(read_text(file, _MAX_LISTING_BYTES))
            except InputError:
                continue
            if file.suffix == ".lst" and listing.is_relocatable:
                continue
            if all(code[at : at + len(data)] == data for at, data in listing.code.items()):
                yield listing
                break
            stale = file
        else:
            if stale:
                message = f"{stale} is from another build than the image, so it is not used; build again."
                doubts.append(Doubt("stale_symbols", message))


def _by_module(records: list[str]) -> dict[str, list[str]]:
    modules: dict[str, list[str]] = defaultdict(list)
    module = ""
    for record in records:
        if record.startswith("M:"):
            module = record[2:]
        elif record.startswith(("S:", "F:", "T:")):
            modules[module].append(record)
    return modules


def _structs(records: list[str]) -> dict[str, CType]:
    """The size of a struct is recorded only where one is declared, so it is worked out from the members."""
    bodies = {found[1]: found[2] for found in filter(None, map(_STRUCT.fullmatch, records))}
    structs = {tag: CType(Kind.STRUCT, 0) for tag in bodies}
    for tag, body in bodies.items():
        ends = (int(found[1]) + int(found["size"]) for found in _MEMBER.finditer(body))
        structs[tag].size = max(ends, default=0)
    for tag, body in bodies.items():
        struct = structs[tag]
        struct.members = [
            Member(found["name"], int(found[1]), _type(found, structs)) for found in _MEMBER.finditer(body)
        ]
        struct.name = c_types.struct_name("" if re.fullmatch(r"__\d+", tag) else tag, struct.members)
        # The compiler numbers the bit-fields that are only padding.
        struct.members = [each for each in struct.members if not re.fullmatch(r"__\d+", each.name)]
    return structs


def _type(declaration: re.Match[str], structs: dict[str, CType]) -> CType:
    """Read a declaration's type. "DA3d,DG,SC:U" is an array of three generic pointers to unsigned char."""
    chain, _, sign = declaration["type"].rpartition(":")
    *declarators, base = chain.split(",")
    size, signed = int(declaration["size"]), sign == "S"
    if len(declarators) > _MAX_DECLARATORS:
        return c_types.UNKNOWN
    if declaration["space"] in "HJ" and not declarators:
        return c_types.BIT
    counts = [int(found[1]) for found in map(_ARRAY.fullmatch, declarators) if found]
    if bits := _BIT_FIELD.fullmatch(base):
        result = c_types.bit_field(size, signed, int(bits[1]), int(bits[2]))
    elif base in _INTEGER_BYTES:
        # A long long is recorded as an int, and only the size tells them apart.
        each = size
        for count in counts:
            each //= count or 1
        is_wide = each == 8 and len(counts) == len(declarators) and all(counts)
        result = c_types.integer(8 if is_wide else _INTEGER_BYTES[base], signed)
    elif base.startswith("ST"):
        result = structs.get(base[2:]) or CType(Kind.STRUCT, 0, f"struct {base[2:]}")
    else:
        result = _OTHER_TYPES.get(base, c_types.UNKNOWN)
    for declarator in reversed(declarators):
        if found := _ARRAY.fullmatch(declarator):
            result = c_types.array(result, int(found[1]))
        elif declarator in _POINTERS:
            result = c_types.pointer(result, _POINTERS[declarator])
        else:
            result = c_types.function(result) if declarator == "DF" else c_types.UNKNOWN
    return result


def _declarations(records: list[str], kind: str) -> Iterator[re.Match[str]]:
    return filter(None, (CDB_DECLARATION.match(each, 2) for each in records if each.startswith(kind)))


def _numbers(declaration: re.Match[str]) -> list[int]:
    """The fields after the space, with zeros for any that are missing."""
    return [int(each) for each in re.findall(r",(-?\d{1,9})", declaration["rest"])] + [0] * 5


def _add_lines(program: Program, symbols: Symbols, sdcc: SdccRecords, listings: list[Listing]) -> None:
    """The .cdb file has only the last piece of a line whose code is in several, so a listing comes first."""
    listed: set[int] = set()
    for listing in listings:
        names = {}
        for file, path in listing.paths.items():
            written = Path(PureWindowsPath(path).as_posix())
            names[file] = written.name
            program.paths[names[file]] = written
        program.lines += [
            (at, SourceLine(names.get(file, file), number)) for at, file, number in listing.marks
        ]
        for (file, number), text in listing.quoted.items():
            program.quoted[SourceLine(names[file], number)] = text
        listed |= listing.code.keys() if listing.marks else set()
    recorded = {(at, line) for at, line in symbols.lines.items()}
    for key, at in sdcc.addresses.items():
        if (found := CDB_LINE.fullmatch(key)) and found[1] == "C" and at <= 0xFFFF:
            recorded.add((at, SourceLine(found[2], int(found[3]))))
    unlisted = [each for each in recorded if each[0] not in listed]
    program.lines += sorted(
        unlisted, key=lambda each: (each[0], each[1] == symbols.lines.get(each[0]), each[1])
    )
    program.lines.sort(key=lambda each: each[0])


def _find_line_ends(program: Program, sdcc: SdccRecords, image: Image) -> None:
    """End each line at the next line, or at the first instruction of which the .cdb file has no record.

    That keeps out a library's code, which may follow with no name of its own.
    """
    instructions = {address for key, address in sdcc.addresses.items() if key.startswith("A$")}
    code, starts = image.code.tobytes(), {start for start, _ in program.lines}
    for start in starts & instructions:
        end = start + OPCODES[code[start]].length
        while end in instructions and end not in starts:
            end += OPCODES[code[end]].length
        program.line_ends[start] = end


def _add_functions(
    program: Program, symbols: Symbols, sdcc: SdccRecords, modules: dict[str, list[str]], code: bytes
) -> None:
    addresses = {tuple(key.split("$")[:2]): address for key, address in sdcc.addresses.items()}
    found_at: dict[int, Function] = {}
    for module, records in modules.items():
        for found in _declarations(records, "F:"):
            scope, name = found.group("scope", "name")
            entry, last = addresses.get((scope, name)), addresses.get(("X" + scope, name))
            if entry is None or last is None or not entry <= last <= 0xFFFF:
                continue
            _, _, is_handler, _, bank = _numbers(found)[:5]
            end = _end_of_function(entry, last, code, symbols)
            found_at[entry] = Function(name, entry, end, entry, module, bank & 3, bool(is_handler))
    program.functions = [found_at[entry] for entry in sorted(found_at)]


def _end_of_function(entry: int, last: int, code: bytes, symbols: Symbols) -> int:
    """The address after a function's last byte.

    SDCC records `last` at the closing RET or shortly before it. For a naked function, it is after the code.
    """
    end = last
    while (
        end <= 0xFFFF
        and end < last + _MAX_EPILOGUE_BYTES
        and (end == entry or not symbols.name_at("code", end))
    ):
        opcode = OPCODES[code[end]]
        end += opcode.length
        if opcode.mnemonic in ("RET", "RETI", "LJMP", "AJMP", "SJMP"):
            break
    return end


def _add_variables(program: Program, addresses: dict[str, int], modules: dict[str, list[str]]) -> None:
    functions = {f"L{each.module}.{each.name}": each for each in program.functions}
    outside: dict[str, Declared] = {}
    for module, records in modules.items():
        declarations = {found["key"]: found for found in _declarations(records, "S:")}
        for key, found in sorted(declarations.items(), key=lambda each: _block_number(each[0])):
            if found["type"].startswith("DF") or found["name"].startswith(("__xinit_", "__str_")):
                continue
            variable = _variable(found, _type(found, program.structs[module]), addresses.get(key))
            if found["scope"] in functions:
                variable.level = _level(key)
                functions[found["scope"]].variables.append(variable)
            elif (variable.space or found["space"] == "H") and found["scope"][0] in "GF":
                variable.module = "" if found["scope"] == "G" else module
                # Another module may know it only as `extern char name[]`.
                if key not in outside or outside[key].type.size < variable.type.size:
                    outside[key] = variable
    program.variables += outside.values()


def _add_overlaid(program: Program, sdcc: SdccRecords, listings: list[Listing]) -> None:
    """Add the locals that have an address and a size, but no recorded type.

    Where the locals of several functions share memory, SDCC records types for only one function in a module.
    """
    sizes = {key: size for listing in listings for key, size in listing.sizes.items()}
    functions = {f"L{each.module}.{each.name}": each for each in program.functions}
    recorded = {found["key"] for found in _declarations(sdcc.cdb, "S:L")}
    for key in sorted(sizes.keys() & (sdcc.addresses.keys() - recorded), key=_block_number):
        scope, name, *_ = key.split("$")
        if scope in functions:
            ctype = CType(Kind.UNKNOWN, sizes[key], "unknown")
            functions[scope].variables.append(
                Declared(name, ctype, "iram", sdcc.addresses[key], level=_level(key))
            )


def _level(key: str) -> int:
    found = re.search(r"\$(\d{1,9})[^$]*\$[^$]*$", key)
    return int(found[1]) if found else 1


def _block_number(key: str) -> int:
    digits = key.rpartition("$")[2]
    return int(digits) if digits.isdecimal() and len(digits) < 10 else 0


def _variable(found: re.Match[str], ctype: CType, address: int | None) -> Declared:
    name, space = found.group("name", "space")
    if space == "R":
        return _in_registers(name, ctype, re.findall(r"\w+", found["rest"].partition("[")[2]))
    if space == "B":
        return Declared(name, ctype, "stack", _numbers(found)[1])
    if space == "A":
        return Declared(name, ctype, "", absence="on the external stack, which is not followed")
    if address is None and space == "H":
        return Declared(name, ctype, "", absence="the address of a bit is known only from the .rst listing")
    if address is None or space not in _SPACES:
        return Declared(name, ctype, "")
    return Declared(name, ctype, _SPACES[space], address)


def _in_registers(name: str, ctype: CType, registers: list[str]) -> Declared:
    if not all(re.fullmatch("r[0-7]", each) for each in registers):
        return Declared(name, ctype, "", absence="in a bit register, which is not followed")
    numbers = tuple(int(each[1]) for each in registers)
    return Declared(name, ctype, "registers" if numbers else "", registers=numbers)


def _add_listed(program: Program, listing: Listing) -> None:
    for function in program.functions:
        if function.module == listing.module:
            recorded = {each.name for each in function.variables}
            function.variables += [
                _in_registers(name, CType(Kind.UNKNOWN, len(registers), "unknown"), registers)
                for name, registers in listing.in_registers.get(function.name, ())
                if name not in recorded
            ]
    program.constants |= listing.constants
    declared = {"_" + each.name for each in program.variables}
    for label in listing.labels:
        if label.space == "code":
            program.labels.setdefault(label.name, label.address)
        elif label.space and label.name not in declared:
            program.variables.append(_labelled(label))


def _labelled(label: Symbol) -> Declared:
    """Assembly has no types, so its data are bytes."""
    byte = c_types.integer(1, False)
    if label.space == "bit":
        ctype = c_types.BIT
    elif label.size is None:
        ctype = c_types.UNKNOWN
    elif label.size > 1:
        ctype = c_types.array(byte, label.size)
    else:
        ctype = byte
    return Declared(label.name, ctype, label.space, label.address)


def _add_public_names(program: Program, symbols: Symbols) -> None:
    """Add the variables that only the map names: those of libraries, and of code built without --debug."""
    known = {each.name.removeprefix("_") for each in program.variables} | {e.name for e in program.variables}
    for symbol in symbols.symbols:
        if symbol.name == "bp" and symbol.space == "iram" and "bp" not in known:
            program.frame_pointer = symbol.address
        elif symbol.space != "code" and symbol.name not in known and not _COMPILERS_OWN.search(symbol.name):
            program.variables.append(_labelled(symbol))
