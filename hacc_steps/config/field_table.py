"""An electric field tabulated in a text file: time, then Ez or Ex Ey Ez."""

import re
from itertools import pairwise

from hacc_steps.config.text import NUMBER, columns, number
from hacc_steps.errors import InputError

_FEWEST_ROWS = 8
_LARGEST_RESIDUAL = 1e-3


def parse_field_table(text: str, wanted: list[int] | None) -> list[list[float]]:
    """Rows of the wanted columns, counted from 1. Titles, headers and comments are skipped."""
    rows: list[list[float]] = []
    for line_number, line in enumerate(text.split("\n"), 1):
        fields = columns(re.split(r"[#!%]", line)[0])
        if not fields or (not rows and not _looks_numeric(fields[0])):
            continue
        try:
            rows.append(_row(fields, wanted, rows))
        except InputError as error:
            raise InputError(f"line {line_number}: {error}") from None
    if len(rows) < _FEWEST_ROWS:
        raise InputError(f"found {len(rows)} rows of numbers, and need at least {_FEWEST_ROWS}")
    _check_vector_potential(rows)
    return rows


def _looks_numeric(field: str) -> bool:
    return re.fullmatch(NUMBER, field.replace(",", ".")) is not None


def _row(fields: list[str], wanted: list[int] | None, earlier: list[list[float]]) -> list[float]:
    if wanted is None:
        while len(fields) > 2 and re.match(r"(?!nan|inf)[A-Za-z]", fields[-1], re.IGNORECASE):
            fields = fields[:-1]
        if len(fields) not in (2, 4):
            raise InputError(
                f"the number of columns, {len(fields)}, is ambiguous;"
                " give time and E, or time, Ex, Ey and Ez,"
                " with decimal points, or pick them with 'columns'"
            )
    elif max(wanted) > len(fields):
        raise InputError(f"column {max(wanted)} is missing")
    row = [number(each) for each in ([fields[i - 1] for i in wanted] if wanted else fields)]
    if earlier and len(row) != len(earlier[0]):
        raise InputError("the number of columns changes here")
    if earlier and row[0] <= earlier[-1][0]:
        raise InputError("the times must increase")
    return row


def _check_vector_potential(rows: list[list[float]]) -> None:
    potential, peak = [0.0] * (len(rows[0]) - 1), 0.0
    for before, after in pairwise(rows):
        step = (after[0] - before[0]) / 2
        potential = [a - step * (before[i] + after[i]) for i, a in enumerate(potential, 1)]
        peak = max(peak, *map(abs, potential))
    if peak == 0:
        raise InputError("the field is zero throughout")
    residual = max(map(abs, potential)) / peak
    if residual > _LARGEST_RESIDUAL:
        raise InputError(
            f"the vector potential ends at {residual:.2g} of its peak, not at zero, so this is no"
            " light pulse; remove the field's offset or tabulate the whole pulse"
        )
