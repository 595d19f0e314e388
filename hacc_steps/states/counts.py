"""Which numbers of states leave every degenerate level whole."""

import numpy as np

_DEGENERATE = 1e-7


def whole_counts(sizes: list[int], energies: list[float], terms: list[object]) -> list[int]:
    """After each multiplet, the number of states so far, or 0 inside a degenerate level.

    Without rotations in the symmetry, the components of a level are multiplets of their own.
    """
    totals = np.cumsum(sizes).tolist()
    for i in range(len(sizes) - 1):
        if abs(energies[i + 1] - energies[i]) < _DEGENERATE and terms[i] == terms[i + 1]:
            totals[i] = 0
    return totals


def split_message(key: str, count: int, totals: list[int]) -> str:
    whole = [total for total in totals if total]
    nearest = [total for total in whole if total < count][-1:] + [t for t in whole if t > count][:1]
    problem = (
        "would split a degenerate multiplet" if count < totals[-1] else "is more than there are"
    )
    return f"{key}: {count} {problem}; use {' or '.join(map(str, nearest))}"
