"""Opens each kind of array file as a list of variables."""

import io
import itertools
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from firmware_model.errors import InputError
from firmware_model.recordings import matlab
from firmware_model.recordings.audio import open_audio
from firmware_model.recordings.sound_file import AUDIO_SUFFIXES
from firmware_model.recordings.table import Table, is_table, read_table
from firmware_model.recordings.variables import MAX_VARIABLES, NUMERIC_KINDS, Variable, too_many_variables

_HDF5 = b"\x89HDF\r\n\x1a\n"
_MATLAB_HDF5_OFFSET = 512
_MATLAB_5_MARKS = (b"\0\1IM", b"\1\0MI")  # bytes 124 to 127: the version and "MI", in either byte order
_MAX_NPY_HEADER_BYTES = 2**14
_ROWS_THAT_SHOW_AN_AXIS = 16


@contextmanager
def open_variables(path: Path) -> Iterator[list[Variable]]:
    """The file's numeric variables, which can be loaded until the block ends."""
    try:
        with ExitStack() as open_files:
            variables = list(itertools.islice(_variables(path, open_files), MAX_VARIABLES + 1))
            if len(variables) > MAX_VARIABLES:
                raise too_many_variables(path)
            yield variables
    except InputError:
        raise
    except Exception as error:  # the libraries answer a damaged file with a dozen kinds of exception
        reason = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(f"{path} is damaged ({reason}); save or copy it again.") from error


def _variables(path: Path, open_files: ExitStack) -> Iterator[Variable]:
    file = open_files.enter_context(path.open("rb"))
    start = file.read(_MATLAB_HDF5_OFFSET + len(_HDF5))
    if start.startswith(npy.MAGIC_PREFIX):
        yield from _npy_variables(path.stem, file)
    elif start.startswith(b"PK") and path.suffix.lower() not in (".xlsx", ".ods"):
        archive = open_files.enter_context(zipfile.ZipFile(file))
        if len(archive.namelist()) > MAX_VARIABLES:
            raise too_many_variables(path)
        for member in archive.namelist():
            if member.endswith(".npy"):
                yield from _npy_variables(member[:-4], open_files.enter_context(archive.open(member)))
    elif start.startswith(_HDF5) or start[_MATLAB_HDF5_OFFSET:] == _HDF5:
        import h5py

        root = open_files.enter_context(h5py.File(file, "r"))
        yield from matlab.hdf5_variables(root, is_matlab=start.startswith(b"MATLAB"))
    elif start[124:128] in _MATLAB_5_MARKS:
        yield from matlab.version_5_variables(path)
    elif path.suffix.lower() in AUDIO_SUFFIXES:
        yield from _audio_variables(path)
    elif is_table(path):
        yield from _table_variables(read_table(path))
    else:
        raise InputError(
            f"{path} is not a MATLAB (-v6, -v7, -v7.3), HDF5, .npy, .npz, WAV or CSV file; save it as one, "
            "or if it holds bare samples, give --raw TYPE and --gates N."
        )


def _npy_variables(name: str, file: IO[bytes]) -> Iterator[Variable]:
    def load() -> NDArray[Any]:
        file.seek(0)
        return npy.read_array(file, allow_pickle=False)

    file.seek(0)
    start = io.BytesIO(file.read(_MAX_NPY_HEADER_BYTES))  # numpy would read as much as the header claims
    read_header = npy.read_array_header_1_0 if npy.read_magic(start) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(start)
    if dtype.kind in NUMERIC_KINDS:
        yield Variable(name, shape, load)


def _audio_variables(path: Path) -> Iterator[Variable]:
    """Stereo audio with I on the left and Q on the right is one gate, whose PRF is the audio's rate."""
    audio = open_audio(path)
    cure = "record I on the left channel and Q on the right"
    if audio.channels != 2:
        raise InputError(f"{path} is not stereo; {cure}.")

    def load() -> NDArray[Any]:
        iq = np.concatenate([block @ [1, 1j] for block in audio.blocks()])
        weaker, stronger = sorted((iq.real.std(), iq.imag.std()))
        if weaker < stronger / 100:
            raise InputError(f"{path} has a dead channel, so that flow has no direction; {cure}.")
        return iq

    yield Variable("iq", (audio.frames,), load)
    yield Variable.holding("prf", np.array(audio.rate_hz))


def _table_variables(table: Table) -> Iterator[Variable]:
    """A table with a time column, or I and Q columns, has a row for each pulse; any other is the array."""
    time, gate = table.time_column, table.find(["gate"])
    i_columns, q_columns = table.find(["i", "re", "real"]), table.find(["q", "im", "imag", "imaginary"])
    columns = list(range(len(table.headings))) if time is None else table.signals()
    if time is None and not i_columns and len(table) >= _ROWS_THAT_SHOW_AN_AXIS and table.axis is not None:
        raise InputError(
            f"{table.path}: {table.label(0)} climbs like an axis; head it 'time (s)', or delete it."
        )
    # Two columns of real numbers with no headings are taken for I and Q.
    if not any(table.headings) and len(columns) == 2 and not table.complex_column(0).imag.any():
        i_columns, q_columns = [0], [1]
    if len(i_columns) != len(q_columns) or set(i_columns) & set(q_columns):
        raise InputError(
            f"{table.path} does not have a Q column of numbers for each I column; check its headings."
        )
    if i_columns:
        pairs = zip(i_columns, q_columns, strict=True)
        values = np.array([table.column(i) + 1j * table.column(q) for i, q in pairs])
        if len(values) == len(gate) == 1:
            values, time = _by_gate(table, gate[0], values[0]), None
    else:
        values = np.array([table.complex_column(index) for index in columns])
        values = values if values.imag.any() else values.real
        values = values.T if time is None else values
    yield Variable.holding(table.path.stem, values)
    if time is not None and (prf_hz := table.rate_hz("delete the time column")):
        yield Variable.holding("prf", np.array(prf_hz))


def _by_gate(table: Table, column: int, values: NDArray[Any]) -> NDArray[Any]:
    """Gates by pulses, from a table that has a row for each sample and its gate's number in `column`."""
    gates = table.column(column)
    counts = np.unique_counts(gates).counts
    if counts.min() != counts.max():
        raise InputError(
            f"{table.path}: its gates have from {counts.min()} to {counts.max()} rows; give each the same."
        )
    return values[np.argsort(gates, kind="stable")].reshape(len(counts), -1)
