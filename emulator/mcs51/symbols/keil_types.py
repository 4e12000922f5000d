"""The table of types in Keil's object files, whose entries OMF-51 and OMF2 write in different ways."""

from collections.abc import Callable, Sequence

from emulator.mcs51.symbols import c_types
from emulator.mcs51.symbols.c_types import UNKNOWN, CType, Kind, Member

# The types that have a fixed index, and no entry in the table.
_BASIC = {
    1: c_types.BIT,
    2: c_types.integer(1, True),
    3: c_types.integer(1, False),
    4: c_types.integer(2, True),
    5: c_types.integer(2, False),
    6: c_types.integer(4, True),
    7: c_types.integer(4, False),
    8: c_types.FLOAT,
    11: c_types.VOID,
    12: c_types.FLOAT,
}
_MAX_NESTING = 50
_MAX_BYTES = 0x10000


class TypeTable:
    """An entry may refer to a later one, so each becomes a type only when it is asked for."""

    def __init__(self, first_index: int) -> None:
        self._next = first_index
        self._makers: dict[int, Callable[[], CType]] = {}
        self._made: dict[int, CType] = dict(_BASIC)
        self._members: dict[int, list[tuple[str, int, int]]] = {}
        self._lists: dict[int, Sequence[int]] = {}
        self._tags: dict[int, str] = {}
        self._depth = 0

    def __getitem__(self, index: int) -> CType:
        if index not in self._made and index in self._makers and self._depth < _MAX_NESTING:
            self._depth += 1
            self._made[index] = self._makers[index]()
            self._depth -= 1
        return self._made.get(index, UNKNOWN)

    def size(self, index: int) -> int | None:
        return self[index].size if 0 < self[index].size <= _MAX_BYTES else None

    def add(self, ctype: CType = UNKNOWN) -> None:
        self._add(lambda: ctype)

    def add_pointer(self, target: int, space: str | None, size: int) -> None:
        """A pointer whose memory space is not understood is shown as a number."""
        if space is None or c_types.POINTER_BYTES[space] != size:
            self.add(CType(Kind.INTEGER, size, "pointer") if 0 < size <= 4 else UNKNOWN)
        else:
            self._add(lambda: c_types.pointer(self[target], space))

    def add_array(self, element: int, counts: Sequence[int]) -> None:
        def make() -> CType:
            ctype = self[element]
            for count in reversed(counts[:_MAX_NESTING]):
                ctype = c_types.array(ctype, count)
            return ctype if ctype.size <= _MAX_BYTES else UNKNOWN

        self._add(make)

    def add_function(self, result: int) -> None:
        self._add(lambda: c_types.function(self[result]))

    def add_members(self, members: list[tuple[str, int, int]]) -> None:
        """Each member is a name, an offset and the index of a type."""
        self._members[self._next] = members
        self.add()

    def add_list(self, indices: Sequence[int]) -> None:
        """OMF2 has an entry for each member, and then lists those entries."""
        self._lists[self._next] = indices
        self.add()

    def add_tag(self, name: str, target: int) -> None:
        self._tags[self._next] = name
        self._add(lambda: self[target])

    def add_struct(self, size: int, members: int, tag: int | str) -> None:
        index = self._next

        def make() -> CType:
            # It is entered first, since a member may point to it.
            struct = CType(Kind.STRUCT, size if size <= _MAX_BYTES else 0)
            self._made[index] = struct
            listed = [
                each for part in self._lists.get(members, [members]) for each in self._members.get(part, [])
            ]
            struct.members = [Member(name, offset, self[each]) for name, offset, each in listed]
            struct.name = c_types.struct_name(
                tag if isinstance(tag, str) else self._tags.get(tag, ""), struct.members
            )
            return struct

        self._add(make)

    def _add(self, maker: Callable[[], CType]) -> None:
        self._makers[self._next] = maker
        self._next += 1
