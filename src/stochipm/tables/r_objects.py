"""The objects in R's .rda and .rds files, as "Serialization Formats" in the manual R Internals describes them.

A file has no index, so every object must be passed through to reach the next. Only vectors and lists are kept.
Functions, byte code and the like become empty objects, and so cannot stand in the way of a data frame.
"""

import io
import re
import struct
import sys
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from stochipm.montecarlo import Array

R_START = re.compile(
    rb"(RD[XAB][23]\r?\n)?"
    rb"(?P<form>X\n(?=\0\0\0[\2\3])|B\n(?=[\2\3]\0\0\0)|A\r?\n(?=[23]\r?\n\d{6}\r?\n\d{6}\r?\n))"
)
NA_INTEGER = -(2**31)
HAS_ATTRIBUTES, HAS_TAG = 1 << 9, 1 << 10
IS_LATIN1, IS_UTF8 = 1 << 14, 1 << 15
DEEPEST = 50_000  # Python calls. A long formula or a dendrogram nests far beyond Python's usual limit.


class Type(IntEnum):
    SYMBOL = 1
    PAIRLIST = 2
    CLOSURE = 3
    ENVIRONMENT = 4
    PROMISE = 5
    CALL = 6
    SPECIAL = 7
    BUILTIN = 8
    STRING = 9
    LOGICAL = 10
    INTEGER = 13
    DOUBLE = 14
    COMPLEX = 15
    CHARACTER = 16
    DOTS = 17
    LIST = 19
    EXPRESSION = 20
    BYTE_CODE = 21
    POINTER = 22
    WEAK_REFERENCE = 23
    RAW = 24
    S4 = 25
    ALTREP = 238
    PAIRLIST_WITH_ATTRIBUTES = 239
    CALL_WITH_ATTRIBUTES = 240
    BASE_ENVIRONMENT = 241
    EMPTY_ENVIRONMENT = 242
    REPEATED_CALL = 243
    CALL_TO_REPEAT = 244
    PERSISTENT = 247
    PACKAGE = 248
    NAMESPACE = 249
    BASE_NAMESPACE = 250
    MISSING_ARGUMENT = 251
    UNBOUND = 252
    GLOBAL_ENVIRONMENT = 253
    NULL = 254
    REFERENCE = 255


PAIRS = {Type.PAIRLIST, Type.CLOSURE, Type.PROMISE, Type.CALL, Type.DOTS}
WITHOUT_CONTENT = {
    Type.NULL,
    Type.BASE_ENVIRONMENT,
    Type.EMPTY_ENVIRONMENT,
    Type.GLOBAL_ENVIRONMENT,
    Type.BASE_NAMESPACE,
    Type.MISSING_ARGUMENT,
    Type.UNBOUND,
}
CALLS_WITH_ATTRIBUTES = {Type.PAIRLIST_WITH_ATTRIBUTES, Type.CALL_WITH_ATTRIBUTES}
COMPILED_CALLS = {Type.PAIRLIST, Type.CALL, Type.CALL_TO_REPEAT, *CALLS_WITH_ATTRIBUTES}


class RString(NamedTuple):
    content: bytes
    encoding: str | None  # None if it is in the encoding of the R that saved it


@dataclass(eq=False)
class RObject:
    """`values` holds numbers, strings (None for NA) or other objects. A pairlist's tags become its `names`."""

    type: Type
    values: Any = ()
    attributes: dict[str, "RObject"] = field(default_factory=dict)

    def attribute(self, name: str) -> Any:
        """An attribute's values, which are none if it is not set."""
        return self.attributes[name].values if name in self.attributes else ()

    def keywords(self, name: str) -> list[str]:
        """An attribute whose strings are R's own words, such as `class`."""
        strings = self.attribute(name)
        return [string.content.decode("latin-1") if isinstance(string, RString) else "" for string in strings]


@dataclass(frozen=True)
class RFile:
    content: RObject  # of an .rda file, a pairlist of all its objects
    encoding: str | None  # of the R that saved it; files of version 2 do not say


def parse_r_file(content: bytes) -> RFile:
    """Parse an unpacked .rda or .rds file. Damage may surface as any error."""
    start = R_START.match(content)
    if not start:
        raise ValueError("not an R file")
    body, form = content[start.end() :], start["form"][:1]
    stream = _TextStream(body) if form == b"A" else _BinaryStream(body, ">" if form == b"X" else "<")
    version, _saved_by, _oldest_reader = stream.integer(), stream.integer(), stream.integer()
    encoding = stream.string(stream.integer()).decode("ascii") if version == 3 else None
    usual_depth = sys.getrecursionlimit()
    sys.setrecursionlimit(max(DEEPEST, usual_depth))
    try:
        return RFile(_RFileParser(stream).read(), encoding)
    finally:
        sys.setrecursionlimit(usual_depth)


class _BinaryStream:
    def __init__(self, content: bytes, byte_order: str) -> None:
        self._file, self._byte_order = io.BytesIO(content), byte_order
        self._integer = struct.Struct(f"{byte_order}i")

    def integer(self) -> int:
        return self._integer.unpack(self._file.read(4))[0]

    def string(self, length: int) -> bytes:
        content = self._file.read(length)
        if len(content) != length:
            raise EOFError
        return content

    def integers(self, count: int) -> Array:
        return np.frombuffer(self.string(4 * count), f"{self._byte_order}i4").astype(np.int32)

    def doubles(self, count: int) -> Array:
        return np.frombuffer(self.string(8 * count), f"{self._byte_order}f8").astype(float)

    def skip_raw(self, count: int) -> None:
        self.string(count)


class _TextStream:
    """What `ascii = TRUE` writes: a value on each line."""

    def __init__(self, content: bytes) -> None:
        self._lines = iter(content.splitlines())

    def integer(self) -> int:
        line = next(self._lines)
        return NA_INTEGER if line == b"NA" else int(line)

    def string(self, length: int) -> bytes:
        escaped = re.sub(rb"\\(.)", lambda match: b"?" if match[1] == b"?" else match[0], next(self._lines))
        content = escaped.decode("unicode_escape").encode("latin-1")
        if len(content) != length:
            raise EOFError
        return content

    def integers(self, count: int) -> Array:
        return np.array([self.integer() for _ in range(count)], np.int32)

    def doubles(self, count: int) -> Array:
        texts = [next(self._lines).decode().replace("NA", "nan") for _ in range(count)]
        return np.array([float.fromhex(text) if "x" in text else float(text) for text in texts])

    def skip_raw(self, count: int) -> None:
        for _ in range(count):
            next(self._lines)


class _RFileParser:
    def __init__(self, stream: _BinaryStream | _TextStream) -> None:
        self._stream = stream
        self._seen: list[RObject] = []  # symbols, environments and pointers are written once, and then go by number

    def read(self) -> RObject:
        return self._object(self._stream.integer())

    def _object(self, flags: int) -> RObject:
        kind = Type(flags & 255)
        if kind in WITHOUT_CONTENT:
            return RObject(kind)
        if kind in PAIRS:
            return self._pairs(flags)
        if kind == Type.REFERENCE:
            return self._seen[(flags >> 8 or self._stream.integer()) - 1]
        if kind == Type.ALTREP:
            return _expanded(self.read(), self.read(), _as_attributes(self.read()))
        found = RObject(kind)
        if kind == Type.SYMBOL:
            self._seen.append(found)
            found.values = [self._string()]
        elif kind in (Type.NAMESPACE, Type.PACKAGE, Type.PERSISTENT):
            self._seen.append(found)
            self._stream.integer()  # always 0
            found.values = self._values(Type.CHARACTER)
        elif kind == Type.ENVIRONMENT:
            self._seen.append(found)
            self._fill_environment(found)
        else:
            if kind in (Type.POINTER, Type.WEAK_REFERENCE):
                self._seen.append(found)
            found.values = self._values(kind)
            if flags & HAS_ATTRIBUTES:
                found.attributes = _as_attributes(self.read())
        return found

    def _values(self, kind: Type) -> Any:
        stream = self._stream
        match kind:
            case Type.LOGICAL | Type.INTEGER:
                return stream.integers(self._length())
            case Type.DOUBLE:
                return stream.doubles(self._length())
            case Type.COMPLEX:
                return stream.doubles(2 * self._length()).view(complex)
            case Type.CHARACTER:
                return [self._string() for _ in range(self._length())]
            case Type.LIST | Type.EXPRESSION:
                return [self.read() for _ in range(self._length())]
            case Type.RAW:
                stream.skip_raw(self._length())
            case Type.SPECIAL | Type.BUILTIN | Type.STRING:
                if (length := stream.integer()) >= 0:
                    stream.string(length)
            case Type.POINTER:
                _protected, _tag = self.read(), self.read()
            case Type.BYTE_CODE:
                stream.integer()  # how many calls are repeated
                self._skip_byte_code()
            case Type.S4 | Type.WEAK_REFERENCE:
                pass
            case _:
                raise ValueError(f"{kind.name} is out of place")
        return ()

    def _length(self) -> int:
        """A vector of over 2^31 values has the length -1, and would not fit in a file that we read."""
        if (length := self._stream.integer()) < 0:
            raise ValueError("a negative length")
        return length

    def _string(self) -> RString | None:
        flags, length = self._stream.integer(), self._stream.integer()
        if flags & 255 != Type.STRING or length < -1:
            raise ValueError("not a string")
        if length == -1:
            return None
        encoding = "utf-8" if flags & IS_UTF8 else "cp1252" if flags & IS_LATIN1 else None  # R's latin1 is cp1252
        string = RString(self._stream.string(length), encoding)
        if flags & HAS_ATTRIBUTES:  # only old versions of R wrote these
            self.read()
        return string

    def _pairs(self, flags: int) -> RObject:
        """A linked list, in which each pair is followed by the rest."""
        kind, values, names = Type(flags & 255), [], []
        while flags & 255 in PAIRS:
            if flags & HAS_ATTRIBUTES:
                self.read()
            tag = self.read() if flags & HAS_TAG else RObject(Type.NULL)
            names.append(tag.values[0] if tag.type == Type.SYMBOL else None)
            values.append(self.read())
            flags = self._stream.integer()
        self._object(flags)  # what ends it, which is usually NULL
        return RObject(kind, values, {"names": RObject(Type.CHARACTER, names)})

    def _fill_environment(self, environment: RObject) -> None:
        self._stream.integer()  # whether it is locked
        _parent, frame, hash_table, _attributes = self.read(), self.read(), self.read(), self.read()
        pairlists = [frame, *hash_table.values]
        environment.values = [value for pairs in pairlists for value in pairs.values]
        names = [name for pairs in pairlists for name in pairs.attribute("names")]
        environment.attributes = {"names": RObject(Type.CHARACTER, names)}

    def _skip_byte_code(self) -> None:
        self.read()  # the instructions
        for _ in range(self._length()):
            kind = self._stream.integer()
            if kind == Type.BYTE_CODE:
                self._skip_byte_code()
            else:
                self._skip_compiled_constant(kind)

    def _skip_compiled_constant(self, kind: int) -> None:
        stream = self._stream
        while kind in COMPILED_CALLS:
            if kind == Type.CALL_TO_REPEAT:
                _number, kind = stream.integer(), stream.integer()
            if kind in CALLS_WITH_ATTRIBUTES:
                self.read()
            self.read()  # the tag
            self._skip_compiled_constant(stream.integer())
            kind = stream.integer()
        if kind == Type.REPEATED_CALL:
            stream.integer()
        else:
            self.read()


def _as_attributes(pairs: RObject) -> dict[str, RObject]:
    return dict(zip(pairs.keywords("names"), pairs.values, strict=True))


class Steps:
    """A sequence such as 1:n, which is not spelt out until it is used: a few bytes may stand for billions of values."""

    def __init__(self, count: float, first: float, step: float) -> None:
        self._count, self._first, self._step = int(count), first, step

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: int) -> float:
        return self._first + self._step * range(self._count)[index]


def _expanded(description: RObject, state: RObject, attributes: dict[str, RObject]) -> RObject:
    """A vector that R keeps in a compact form. One whose form is a package's own keeps the type ALTREP."""
    form = description.values[0].values[0].content
    if form in (b"compact_intseq", b"compact_realseq"):
        return RObject(Type.DOUBLE, Steps(*state.values), attributes)
    if form == b"deferred_string" or form.startswith(b"wrap_"):  # the first is as.character() of some numbers
        return RObject(state.values[0].type, state.values[0].values, attributes)
    return RObject(Type.ALTREP, (), attributes)
