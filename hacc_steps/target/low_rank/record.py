"""What the stage `low_rank` hands on. For the channels I and J, with one electron each,

    <I x|H0|J y> = delta_IJ (E_I + h)_xy + 2 sum_P (x I|P) (P|J y) + direct_IJ + pairs

h is the same for all channels, and is diagonal in the `Orbitals`. The sum has the rank of the fitting
functions. The local potential `direct` acts on the smooth part of the electron, which is its
projection on the ball's functions. The last term acts on its projection on the virtual Gaussians,
and makes H0 there that of the `hole_states`.
"""

from dataclasses import dataclass

from hacc_steps.base.records import Array, labelled
from hacc_steps.target.hole_states.record import PairBlock, Stark
from hacc_steps.target.states.record import System


@dataclass
class Orbitals:
    """The eigenfunctions of h with one irrep, which are orthogonal to the occupied orbitals."""

    irrep: int
    energy: Array = labelled("state", "hartree", "eigenvalue of the one-electron operator")
    smooth: Array = labelled("function state", "1", "overlap with the functions of the ball")
    virtual: Array = labelled("virtual state", "1", "overlap with the virtual orbitals")
    surface: Array = labelled("harmonic state", "1/sqrt(bohr)", "radial function on the surface")
    products: Array = labelled(
        "channel state fitted", "sqrt(hartree)", "(state hole|P) for the P that symmetry allows"
    )
    tails: Array = labelled("channel state", "hartree", "H0 on the ground state")
    images: Array = labelled(
        "form xyz channel state", "atomic unit of each form", "r and grad on the ground state"
    )


@dataclass
class LowRank:
    system: System
    radius: float
    l_max: int
    cut: float
    used: dict[str, object]
    warnings: list[str]
    stark: Stark
    orbitals: list[Orbitals]
    pairs: list[PairBlock]
    direct: Array = labelled(
        "direction r bra_channel channel", "hartree", "potential of the holes, less their mean"
    )
