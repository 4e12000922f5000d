"""Reads C source as far as it takes to tell where a function declares and assigns each of its variables.

The text is not preprocessed, since the compiler's options are not known. Whatever a macro may hide is taken
to have happened.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

_TOKEN = re.compile(
    r"""(?P<skip>/\*.*?(?:\*/|\Z)|//(?:\\\n|[^\n])*|_?_asm\b.*?_?_endasm\b)
    |(?P<directive>^[ \t]*\#(?:\\\n|/\*.*?\*/|[^\n])*)
    |"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'|\w+|<<=?|>>=?|->|\+\+|--|&&|\|\||[-+*/%&|^=!<>]=|\S""",
    re.DOTALL | re.MULTILINE | re.VERBOSE,
)
_DEFINE = re.compile(r"\s*#\s*define\s+(\w+)(\([^)]*\))?(.*)", re.DOTALL)
_INCLUDE = re.compile(r'\s*#\s*include\s*["<]([^">]+)')
_ASSIGNMENTS = frozenset(("=", "+=", "-=", "*=", "/=", "%=", "&=", "|=", "^=", "<<=", ">>=", "++", "--"))
_CONTROL_WORDS = frozenset(("if", "else", "for", "while", "do", "switch", "case", "default", "return")) | {
    "goto",
    "break",
    "continue",
    "sizeof",
}
_BRANCHES = (_CONTROL_WORDS - {"return", "sizeof"}) | {"?", "&&", "||"}
_SHIFTS = frozenset(("<<", ">>", "<<=", ">>=", "/", "/=", "*", "*="))
_CLOSERS = {"(": ")", "[": "]", "{": "}"}


class Token(NamedTuple):
    text: str
    line: int


class Declaration(NamedTuple):
    name: str
    specifiers: tuple[str, ...]
    """The words before the first declarator, such as ("static", "unsigned", "char")."""
    declarator: tuple[str, ...]
    """The words that declare this name, without any initial value, such as ("*", "p")."""
    first_line: int = 0
    last_line: int = 0
    """The line on which its scope ends."""
    is_outermost: bool = True
    """Whether it is in no block but the function's own."""


@dataclass
class Statement:
    """The statements that share some lines. The debug files cannot tell their code apart."""

    first_line: int
    last_line: int
    assigns: dict[str, int] = field(default_factory=lambda: defaultdict(int))
    """How often each name is assigned."""
    may_assign: set[str] = field(default_factory=set)
    """The names that a macro could assign."""
    counts_up: set[str] = field(default_factory=set)
    """The names that the heading of a for loop adds to."""
    counts_down: set[str] = field(default_factory=set)
    """The names that the heading of a for loop has a -- on."""
    steps: dict[str, str] = field(default_factory=dict)
    """The ++ or -- of each name that has one and stands nowhere else in the statement."""
    reads: set[str] = field(default_factory=set)
    may_shift: bool = False
    """Whether it has an operator whose code may write the bytes of its result in any order."""
    has_branches: bool = False
    """Whether it may run without making each of its assignments."""


@dataclass
class FunctionText:
    parameters: list[Declaration]
    locals: list[Declaration]
    statements: list[Statement]
    """The first is the function's heading."""
    address_taken: set[str]


class CText:
    """The tokens of one file, with its macros and the names of the files that it includes."""

    def __init__(self, text: str) -> None:
        self.tokens: list[Token] = []
        self.macros: dict[str, list[tuple[str, ...]]] = defaultdict(list)
        """Each definition of a name, since #if may choose among several."""
        self.includes: list[str] = []
        line, position = 1, 0
        for found in _TOKEN.finditer(text):
            line += text.count("\n", position, found.start())
            position = found.start()
            if not found.lastgroup:
                self.tokens.append(Token(found[0], line))
            elif define := _DEFINE.match(found[0]):
                # The ; is dropped again. It keeps a # at the start of the body from reading as a directive.
                body = _TOKEN.finditer(";" + define[3].replace("\\\n", " "))
                self.macros[define[1]].append(tuple(each[0] for each in body if not each.lastgroup)[1:])
            elif include := _INCLUDE.match(found[0]):
                self.includes.append(include[1])
        self.words = [token.text for token in self.tokens]

    def typedefs(self) -> Iterator[Declaration]:
        for start, word in enumerate(self.words):
            if word == "typedef":
                yield from declarations(self.words[start + 1 : _end_of(self.words, start, ";")])

    def pointers(self) -> Iterator[Declaration]:
        """Whatever reads as the declaration of a pointer, be it of a variable, a parameter or a member."""
        words, start = self.words, 0
        for index, word in enumerate([*words, ";"]):
            opens_parameters = word == "(" and words[index + 1 : index + 2] != ["*"]
            following = words[index + 1 : index + 3]
            # After a comma, a name and then a name or a star begin another parameter.
            begins_another = (
                word == ","
                and following[:1] != ["*"]
                and all(is_name(each) or each == "*" for each in following)
            )
            if word in (";", "{", "}", ")") or opens_parameters or begins_another:
                if "*" in words[start:index]:
                    yield from (each for each in declarations(words[start:index]) if "*" in each.declarator)
                start = index + 1

    def function(
        self, name: str, line: int, macros: dict[str, list[tuple[str, ...]]], types: set[str]
    ) -> FunctionText | None:
        """The definition of `name` that has `line` in it. `types` are the names that typedef has given."""
        words, tokens = self.words, self.tokens
        starts = (index for index, word in enumerate(words[:-1]) if word == name and words[index + 1] == "(")
        for start in starts:
            closing = _end_of(words, start + 2, ")")
            opening = next((i for i in range(closing, len(words)) if words[i] in ("{", ";", ",", "}")), None)
            if opening is None or words[opening] != "{":
                continue
            end = min(_end_of(words, opening + 1, "}"), len(words) - 1)
            if tokens[max(start - 1, 0)].line <= line <= tokens[end].line:
                parameters = [
                    each._replace(last_line=tokens[end].line)
                    for listed in _split(words[start + 2 : closing])
                    for each in declarations(listed)
                ]
                heading = Statement(min(line, tokens[start].line), tokens[opening].line)
                return _Body(tokens[opening : end + 1], macros, types).read(parameters, heading)
        return None


def is_name(word: str) -> bool:
    return word.isidentifier() and word not in _CONTROL_WORDS


def _end_of(words: Sequence[str], start: int, ending: str) -> int:
    """The index of the first `ending` from `start` that is not inside brackets, or else the length."""
    depth = 0
    for index in range(start, len(words)):
        if words[index] == ending and depth <= 0:
            return index
        if words[index] in _CLOSERS:
            depth += 1
        elif words[index] in _CLOSERS.values():
            depth -= 1
    return len(words)


def _split(words: Sequence[str]) -> Iterator[Sequence[str]]:
    start = 0
    while start < len(words):
        end = _end_of(words, start, ",")
        yield words[start:end]
        start = end + 1


def declarations(words: Sequence[str]) -> Iterator[Declaration]:
    """A `Declaration` for each name that the words declare: a and b in `unsigned char a = 1, *b`."""
    specifiers: tuple[str, ...] = ()
    for part in _split(words):
        part = part[: _end_of(part, 0, "=")]
        after_members = max((index + 1 for index, word in enumerate(part) if word == "}"), default=0)
        at = _name_index(part, after_members)
        if at is None:
            continue
        first = 0
        if not specifiers:
            stars = [index for index in range(after_members, at) if part[index] == "*"]
            first = stars[0] if stars else at
            if stars and part[first - 1] == "(":  # as in (*f)(int)
                first -= 1
            specifiers = tuple(part[:first])
        if specifiers:
            yield Declaration(part[at], specifiers, tuple(part[first:]))


def _name_index(words: Sequence[str], start: int) -> int | None:
    """The name is the last word before any brackets that follow it, as in `x[3]` and `(*f)(int)`."""
    found, index = None, start
    while index < len(words) and words[index] not in ("[", ")"):
        if words[index] == "_at_":
            break
        if words[index] == "(" and "*" not in words[index + 1 : index + 3]:
            index = _end_of(words, index + 1, ")")
        elif is_name(words[index]):
            found = index
        index += 1
    return found


class _Body:
    def __init__(
        self, tokens: list[Token], macros: dict[str, list[tuple[str, ...]]], types: set[str]
    ) -> None:
        self._tokens, self._macros, self._types = tokens, macros, types
        self._words = [token.text for token in tokens]
        self._initialised: set[int] = set()

    def read(self, parameters: list[Declaration], heading: Statement) -> FunctionText:
        text = FunctionText(parameters, list(self._declarations()), [heading], set())
        for start, end in self._statements():
            first, last = self._tokens[start].line, self._tokens[end].line
            if first > text.statements[-1].last_line:
                text.statements.append(Statement(first, last))
            text.statements[-1].last_line = last
            text.statements[-1].has_branches |= not _BRANCHES.isdisjoint(self._words[start : end + 1])
            text.statements[-1].may_shift |= not _SHIFTS.isdisjoint(self._words[start : end + 1])
            for index in range(start, end + 1):
                if is_name(self._words[index]) and self._words[index - 1] not in (".", "->"):
                    self._note_use(index, text, is_loop_heading=self._words[start] == "for")
        return text

    def _statements(self) -> Iterator[tuple[int, int]]:
        """The first and last token of each simple statement, heading of a compound one, and brace."""
        words, start = self._words, 1
        while start < len(words):
            if words[start] in ("if", "for", "while", "switch"):
                end = _end_of(words, start + 2, ")")
            elif words[start] in ("{", "}", "else", "do"):
                end = start
            elif words[start] in ("case", "default") or words[start + 1 : start + 2] == [":"]:
                end = _end_of(words, start, ":")
            else:
                end = start
                while end < len(words) - 1 and words[end] != ";" and words[end + 1] != "}":
                    opens_block = words[end + 1] == "{" and words[end] != "=" and not self._has_members(end)
                    if opens_block:
                        break
                    end += 1
                    if words[end] in _CLOSERS:
                        end = _end_of(words, end + 1, _CLOSERS[words[end]])
            end = min(end, len(words) - 1)
            yield start, end
            start = end + 1

    def _has_members(self, index: int) -> bool:
        """Whether a brace after word `index` opens a list of members, and not a block."""
        return not {"struct", "union", "enum"}.isdisjoint(self._words[index - 1 : index + 1])

    def _declarations(self) -> Iterator[Declaration]:
        words, tokens = self._words, self._tokens
        for start, end in self._statements():
            scope_end = None
            if words[start] == "for":
                scope_end, start = self._end_of_statement(start), start + 2
                end = _end_of(words, start, ";")
            if not self._is_declaration(words[start:end]):
                continue
            scope_end = _end_of(words, start, "}") if scope_end is None else scope_end
            last_line = tokens[min(scope_end, len(tokens) - 1)].line
            for each in declarations(words[start:end]):
                self._initialised.add(words.index(each.name, start + len(each.specifiers)))
                yield each._replace(
                    first_line=tokens[start].line,
                    last_line=last_line,
                    is_outermost=scope_end >= len(words) - 1,
                )

    def _is_declaration(self, words: list[str]) -> bool:
        if len(words) < 2 or not is_name(words[0]) or words[0] in ("typedef", "extern"):
            return False
        # No statement begins with two names, and none with a product.
        return is_name(words[1]) or words[1] in ("*", "{") or (words[0] in self._types and words[1] == "(")

    def _end_of_statement(self, start: int) -> int:
        words = self._words
        while start < len(words) and words[start] in ("for", "while", "switch", "if"):
            if words[start] == "if":
                end = self._end_of_statement(_end_of(words, start + 2, ")") + 1)
                if words[end + 1 : end + 2] != ["else"]:
                    return end
                start = end + 2
            else:
                start = _end_of(words, start + 2, ")") + 1
        if words[start : start + 1] == ["{"]:
            return _end_of(words, start + 1, "}")
        return _end_of(words, start, ";")

    def _note_use(self, index: int, text: FunctionText, is_loop_heading: bool) -> None:
        """Note in the last statement whether the name at `index` is read, assigned, or has its & taken."""
        words, statement = self._words, text.statements[-1]
        name, left, right = words[index], index - 1, index + 1
        if name in self._macros or (name.isupper() and words[right] == "("):
            self._note_macro(index, statement)
        while words[left] == "(" and words[right] == ")" and not words[left - 1].isidentifier():
            left, right = left - 1, right + 1
        before, after = words[left], words[right]
        if before == "&" and after != "->" and not _ends_operand(words, left - 1):
            text.address_taken.add(name)
        is_stepped = after in ("++", "--") or (before in ("++", "--") and after not in ("[", ".", "->"))
        is_set = after in _ASSIGNMENTS and (before != "*" or index in self._initialised)
        if is_stepped and name not in statement.reads and name not in statement.assigns:
            statement.steps[name] = after if after in ("++", "--") else before
        else:
            statement.steps.pop(name, None)
        if not (is_set and after == "="):
            statement.reads.add(name)
        if is_stepped or is_set:
            statement.assigns[name] += 1
            if is_loop_heading and (
                "++" in (before, after) or after == "+=" or words[right + 1 : right + 3] == [name, "+"]
            ):
                statement.counts_up.add(name)
            elif is_loop_heading and "--" in (before, after):
                statement.counts_down.add(name)

    def _note_macro(self, index: int, statement: Statement) -> None:
        """Note what a macro may read and assign.

        A macro whose header was not found is known only by its capitals, and may assign any argument.
        """
        words, names = self._words, [self._words[index]]
        body: set[str] = set()
        for name in names:
            found = {word for each in self._macros.get(name, ()) for word in each}
            names += [word for word in found - body if word in self._macros]
            body |= found
        statement.reads |= body
        statement.may_shift |= not _SHIFTS.isdisjoint(body)
        if words[index] not in self._macros or not _ASSIGNMENTS.isdisjoint(body):
            has_arguments = words[index + 1] == "("
            arguments = words[index + 2 : _end_of(words, index + 2, ")")] if has_arguments else []
            statement.may_assign |= {*body, *arguments}


def _ends_operand(words: Sequence[str], index: int) -> bool:
    """Whether an & after this word is an AND. After a cast to a pointer it is not."""
    word = words[index]
    if word == ")":
        return words[index - 1] != "*"
    return word in ("]", "++", "--") or word[0] in "'\"" or is_name(word) or word[0].isdigit()
