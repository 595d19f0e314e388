"""The measured tables of the manual, and the parts that measure their rows."""

import platform
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from benchmarks.common import ROOT, Row

DOCS = ROOT / "docs"
# A cell that keeps what the page has.
UNCHANGED = "?"


@dataclass(frozen=True)
class Table:
    """It stands between two lines `<!-- marker -->` of its page."""

    page: str
    marker: str
    columns: tuple[str, ...]
    naming_columns: int = 1
    is_timed: bool = False  # Then each row says on which processor.

    @property
    def header(self) -> Row:
        return [*self.columns, *["Processor"] * self.is_timed]

    def read(self) -> list[Row]:
        """The header, the rule below it, and the rows."""
        lines = self._split()[1].strip().splitlines()
        return [[cell.strip() for cell in line[1:-1].split("|")] for line in lines]

    def update(self, rows: list[Row]) -> None:
        """A row replaces the one of its name, so that each part can be measured alone."""
        rows = [[*row, *[_processor()] * self.is_timed] for row in rows]
        merged = {tuple(row[: self.naming_columns]): row for row in self.read()[2:]}
        for row in rows:
            old = merged.get(name := tuple(row[: self.naming_columns]), [""] * len(row))
            merged[name] = [a if b == UNCHANGED else b for a, b in zip(old, row, strict=True)]
        lines = map(_line, [self.header, ["---"] * len(self.header), *merged.values()])
        (before, _, after), marker = self._split(), f"<!-- {self.marker} -->"
        text = "\n".join([before + marker, "", *lines, "", marker + after])
        (DOCS / self.page).write_text(text, encoding="utf-8")
        print(*map(_line, rows), sep="\n", flush=True)

    def part(self, measure: Callable[[int], list[Row]], needs: str = "") -> "Part":
        """One that fills this table alone."""
        return Part((self,), lambda cores: [measure(cores)], needs)

    def _split(self) -> list[str]:
        return (DOCS / self.page).read_text(encoding="utf-8").split(f"<!-- {self.marker} -->")


@dataclass(frozen=True)
class Part:
    """`measure` takes the number of cores, and gives the rows of each of the `tables`."""

    tables: tuple[Table, ...]
    measure: Callable[[int], Sequence[list[Row]]]
    needs: str = ""  # The environment variable that holds the path of another program.

    def rewrite(self, cores: int) -> None:
        for table, rows in zip(self.tables, self.measure(cores), strict=True):
            table.update(rows)


def _line(row: Row) -> str:
    return f"| {' | '.join(row)} |"


def _processor() -> str:
    cpu = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", cpu.read_text()) if cpu.exists() else None
    return found[1] if found else platform.machine()
