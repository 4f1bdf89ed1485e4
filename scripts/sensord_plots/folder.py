"""Reads a run's files, even while they are being written and rotated.

Files are opened by name and the folder is never walked, so its keys and logs stay unread.
"""
import csv
import io
import json
import os
import re
from pathlib import Path
from typing import Any, BinaryIO, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from .command import BadInput

Array = NDArray[Any]
Json = dict[str, Any]
BLOCK_BYTES = 1 << 22


def read_json(path: Path) -> Json:
    """Empty if there is no such file."""
    try:
        document = json.loads(path.read_bytes())
    except FileNotFoundError:
        return {}
    except ValueError as error:
        raise BadInput(f"{path}: is not JSON: {error}") from None
    if not isinstance(document, dict):
        raise BadInput(f"{path}: must hold a JSON object")
    return document


def check_folder(folder: Path) -> None:
    if not folder.is_dir():
        raise BadInput(f"{folder}: {'is not a' if folder.exists() else 'no such'} folder")
    if not (folder / "scenario.json").is_file():
        raise BadInput(f"{folder}: is not a run's folder, as it has no scenario.json; give the "
                       "folder that sensorctl simulate or run_topology.sh named")


def number(cell: str) -> float:
    return float(cell) if cell else np.nan


def plain_text(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from taking the cell for a formula."""
    return cell.removeprefix("'")


class CsvFile:
    """NAME.csv after its rotated generations, as they are at this moment."""

    def __init__(self, folder: Path, name: str) -> None:
        self.path = folder / f"{name}.csv"
        found = (re.fullmatch(rf"{name}\.(\d+)\.csv", entry) for entry in os.listdir(folder))
        older = sorted(((int(match[1]), match[0]) for match in found if match), reverse=True)
        self.rotated = bool(older)
        self.parts: list[tuple[BinaryIO, int]] = []
        for path in [folder / entry for _, entry in older] + [self.path]:
            if path.is_file():
                file = path.open("rb")
                self.parts.append((file, os.fstat(file.fileno()).st_size))

    def __del__(self) -> None:
        for file, _ in getattr(self, "parts", []):
            file.close()

    def _headers(self) -> list[list[str]]:
        headers: list[list[str]] = []
        for file, _ in self.parts:
            file.seek(0)
            line = file.readline().decode(errors="replace")
            headers.append(next(csv.reader([line]), []) if line.endswith("\n") else [])
        return headers

    def header(self) -> list[str]:
        """That of the newest file that has one."""
        return next(filter(None, reversed(self._headers())), [])

    def drop_other_columns(self) -> None:
        """Leaves out the generations from before the last change of columns."""
        newest = self.header()
        changes = [place for place, header in enumerate(self._headers())
                   if header and len(header) != len(newest)]
        for _ in range(changes[-1] + 1 if changes else 0):
            self.parts.pop(0)[0].close()

    def _blocks(self) -> Iterator[tuple[str, list[str], int, str]]:
        """The file's name, its header, a line number, and whole lines from there on."""
        for file, size in self.parts:
            file.seek(0)
            header: list[str] = next(csv.reader([file.readline().decode(errors="replace")]), [])
            line, rest = 2, b""
            while block := file.read(max(0, min(BLOCK_BYTES, size - file.tell()))):
                whole, newline, rest = (rest + block).rpartition(b"\n")
                if newline:
                    text = (whole + newline).decode(errors="replace").replace("\r\n", "\n")
                    yield file.name, header, line, text
                    line += text.count("\n")

    @staticmethod
    def _places(name: str, header: list[str], columns: Sequence[str]) -> list[int]:
        for column in columns:
            if column not in header:
                raise BadInput(f"{name}: line 1: has no column \"{column}\"")
        return [header.index(column) for column in columns]

    def rows(self, columns: Sequence[str] = ()) -> Iterator[tuple[str, list[str]]]:
        """Each row's place, for messages, and its cells: those named, or all."""
        for name, header, line, text in self._blocks():
            places = self._places(name, header, columns)
            reader = csv.reader(io.StringIO(text))
            try:
                for row in filter(None, reader):
                    if len(row) != len(header):
                        raise csv.Error(f"has {len(row)} cells, but the header has {len(header)}")
                    yield (f"{name}: line {line + reader.line_num - 1}",
                           [row[place] for place in places] if places else row)
            except csv.Error as error:
                raise BadInput(f"{name}: line {line + reader.line_num - 1}: {error}") from None

    def numbers(self, columns: Sequence[str]) -> Iterator[Array]:
        """The named columns, many rows at a time; an empty cell is NaN."""
        for name, header, line, text in self._blocks():
            places = self._places(name, header, columns)
            filled = text.replace(",,", ",nan,").replace(",,", ",nan,").replace(",\n", ",nan\n")
            try:
                if filled.strip():
                    yield np.loadtxt(io.StringIO(filled), delimiter=",", usecols=places, ndmin=2,
                                     comments=None)
            except ValueError as error:
                for place, cells in self.rows(columns):
                    parse_numbers(place, cells)
                raise BadInput(f"{name}: from line {line}: {error}") from None


def parse_numbers(place: str, cells: Sequence[str]) -> list[float]:
    try:
        return [number(cell) for cell in cells]
    except ValueError as error:
        raise BadInput(f"{place}: {error}") from None
