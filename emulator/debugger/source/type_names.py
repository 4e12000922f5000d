"""The type that some words of C name: in a cast, or in a declaration that the debug files leave out."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from emulator.debugger.source.c_text import Declaration, declarations
from emulator.mcs51.symbols import c_types
from emulator.mcs51.symbols.c_types import CType, Kind

_SPACES = {prefix + space: space for space in c_types.POINTER_BYTES if space for prefix in ("", "__")}
_SPACES |= {"__near": "data", "__far": "xdata"}
_QUALIFIERS = frozenset(("const", "volatile", "static", "register", "auto", "restrict"))
_INTEGER_WORDS = frozenset(("signed", "unsigned", "char", "short", "int", "long"))
_STANDARD = {"void": c_types.VOID, "float": c_types.FLOAT, "double": c_types.FLOAT, "_Bool": c_types.BOOL}
_STANDARD |= {"bool": c_types.BOOL, "__bit": c_types.BIT, "size_t": c_types.integer(2, False)}
_STANDARD |= {
    f"{'' if signed else 'u'}int{variant}{8 * size}_t": c_types.integer(size, signed)
    for size in (1, 2, 4, 8)
    for signed in (False, True)
    for variant in ("", "_least", "_fast")
}
TYPE_WORDS = frozenset((*_INTEGER_WORDS, *_STANDARD, "struct", "union", "const", "volatile")) | {
    word for word in _SPACES if word.startswith("__")
}
"""The words that can begin the name of a type in any program."""
_MAX_NESTING = 12


@dataclass
class TypeNames:
    """What one module's source and debug records define."""

    structs: dict[str, CType] = field(default_factory=dict)
    typedefs: dict[str, list[Declaration]] = field(default_factory=dict)
    macros: dict[str, list[tuple[str, ...]]] = field(default_factory=dict)
    char_is_signed: bool = False

    def expanded(self, words: Sequence[str], depth: int = 0) -> list[str]:
        """The words with macros and typedefs expanded. A name that #if defines in two ways stays as it is."""
        result: list[str] = []
        for index, word in enumerate(words):
            meanings = set(self.macros.get(word, ())) or {
                (*each.specifiers, *(part for part in each.declarator if part != word))
                for each in self.typedefs.get(word, ())
            }
            is_tag = index and words[index - 1] in ("struct", "union", "enum")
            is_member = words[:index].count("{") > words[:index].count("}")
            if len(meanings) == 1 and depth < _MAX_NESTING and not (is_tag or is_member or word in _STANDARD):
                result += self.expanded(meanings.pop(), depth + 1)
            else:
                result.append(word)
            if len(result) > 1000:
                return ["?"]
        return result

    def type_of(self, words: Sequence[str]) -> CType:
        """The type that the words name, if it is a scalar, a struct or a pointer. Any other is UNKNOWN."""
        words = [word for word in self.expanded(words) if word not in _QUALIFIERS]
        members: list[str] = []
        if "{" in words and "}" in words:
            opening, closing = words.index("{"), len(words) - words[::-1].index("}")
            members, words = words[opening + 1 : closing - 1], words[:opening] + words[closing:]
        if "(" in words and words[words.index("(") + 1 :][:3] == ["*", ")", "("]:
            return c_types.pointer(c_types.function(self.type_of(words[: words.index("(")])), "code")
        if "[" in words:  # a parameter that is written as an array is a pointer
            words = [*words[: words.index("[")], "*"] if words.count("[") == 1 else ["?"]
        levels: list[list[str]] = [[]]  # the words, split at each star
        for word in words:
            if word == "*":
                levels.append([])
            else:
                levels[-1].append(word)
        ctype = self._base([word for word in levels[0] if word not in _SPACES], members)
        for level in levels[:-1]:
            ctype = c_types.pointer(ctype, next((_SPACES[word] for word in level if word in _SPACES), ""))
        return ctype if all(word in _SPACES for level in levels[1:] for word in level) else c_types.UNKNOWN

    def _base(self, words: list[str], members: list[str]) -> CType:
        if words and _INTEGER_WORDS.issuperset(words):
            size = 1 if "char" in words else {0: 2, 1: 4}.get(words.count("long"), 8)
            is_plain_char = words == ["char"]
            return c_types.integer(size, self.char_is_signed if is_plain_char else "unsigned" not in words)
        if words[:1] in (["struct"], ["union"]):
            return self.structs.get(words[1], c_types.UNKNOWN) if words[1:] else self._by_members(members)
        return _STANDARD.get(words[0], c_types.UNKNOWN) if len(words) == 1 else c_types.UNKNOWN

    def _by_members(self, members: list[str]) -> CType:
        """The debug records give a struct with no tag only a number, so it is known by its members' names."""
        names, start, depth = [], 0, 0
        for index, word in enumerate(members):
            if word == "{":
                depth += 1
            elif word == "}":
                depth -= 1
            elif word == ";" and not depth:
                names += [each.name for each in declarations(members[start:index])]
                start = index + 1
        found = [
            struct
            for struct in self.structs.values()
            if struct.kind is Kind.STRUCT and [each.name for each in struct.members] == names
        ]
        return found[0] if len(found) == 1 else c_types.UNKNOWN
