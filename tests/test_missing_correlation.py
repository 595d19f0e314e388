"""What an automatic model adds to its channels: a potential, main lines, and the fragments' width."""

from dataclasses import replace

import numpy as np
import pytest
from pyscf import ao2mo, scf
from stages import HE, basis, cross_section, levels, run_of, states

from benchmarks.published import LI_SIGMA
from hacc_steps.inputs.config.target import Target
from hacc_steps.results.observables.cross_section import compute_cross_section
from hacc_steps.target.model.build import model_of
from hacc_steps.target.model.frame import body_frame
from hacc_steps.target.orbitals import orbitals
from hacc_steps.target.orbitals.basis import build_molecule
from hacc_steps.target.states.correlation_potential import Excitations, correlation_potentials

EV = 27.211386
WATER = {"atoms": "O 0 0 0; H 1.8 0 0; H -0.45 1.75 0", "unit": "bohr", "basis": "6-31g"}


def test_the_potential_is_second_order_theory_in_spin_orbitals():
    target = Target.model_validate(WATER)
    molecule = build_molecule(model_of(target), frame := body_frame(target))[0]
    field = scf.RHF(molecule).run(conv_tol=1e-12)
    gaussians, shells = orbitals.reference_orbitals(molecule, frame, field.make_rdm1())
    (whole, rest), _ = correlation_potentials(gaussians, shells, shells, [0.0])

    columns, spin = orbitals.stacked(shells).repeat(2, axis=1), np.arange(26) % 2
    same = spin[:, None] == spin
    chemists = ao2mo.restore(1, ao2mo.full(molecule, columns), 26) * same[..., None, None] * same
    antisymmetric = chemists.transpose(0, 2, 1, 3) - chemists.transpose(0, 2, 3, 1)
    own, energies = antisymmetric[10::2, :10, 10:, 10:], field.mo_energy.repeat(2)
    gaps = energies[10:, None] + energies[10:] - energies[:10, None, None]
    left = np.repeat([1, 7 / 8], [2, 8])  # The core has no share of the hole.
    expected = -np.einsum("j,pjab,qjab->pq", left, own, own / gaps) / 2
    assert whole[5:, 5:] == pytest.approx(expected, abs=1e-6)
    assert not whole[:5].any()
    # The responses have a part of it, and leave a part.
    assert np.linalg.eigvalsh(rest).max() < 1e-12 > np.linalg.eigvalsh(whole - rest).max()
    assert 0.2 < rest.trace() / whole.trace() < 0.9


@pytest.mark.parametrize("seed", range(3))
def test_a_complete_set_of_responses_leaves_no_potential(seed):
    random = np.random.default_rng(seed)
    below, above = -random.uniform(0.3, 1, 3), random.uniform(0.1, 2, 4)
    gaps = above[:, None] + above - below[:, None, None]
    excitations = Excitations(random.normal(size=(2, 3, 4, 4)), gaps)
    complete = np.linalg.qr(random.normal(size=(12, 12)))[0].reshape(12, 3, 4)
    assert excitations.outside(complete).whole() == pytest.approx(np.zeros((2, 2)), abs=1e-12)
    # Nested sets leave less and less.
    left = [excitations.outside(complete[:count]).whole().trace() for count in range(12)]
    assert left[0] == pytest.approx(excitations.whole().trace()) and (np.diff(left) > 0).all()


def test_the_potential_binds_an_excited_electron_but_not_the_ground_state():
    """Drake's energy of He 1s2s. The ion of one channel is rigid without the potential."""
    exact, target = -2.145974, {"atoms": "He", "ionic_states": 1, "basis": "aug-cc-pVTZ"}
    rigid, soft = (levels(target | {"correlation_potential": each}) for each in (False, True))
    before, after = (each["energy"][each["term"] == "1S"][:2] for each in (rigid, soft))
    assert after[0] == pytest.approx(before[0], abs=2e-5)
    assert abs(after[1] - exact) < 0.6 * abs(before[1] - exact)


@pytest.mark.parametrize(
    ("target", "measured"),
    [
        ({"atoms": "Ne"}, {"2s 2p6 2S": 26.88}),
        pytest.param(
            {"atoms": "O", "multiplicity": 3},
            {"2s 2p4 4P": 14.87, "2s 2p4 2P": 26.37},
            marks=pytest.mark.long,
        ),
    ],
)
def test_the_main_line_of_a_deep_hole_is_a_channel_at_its_energy(target, measured):
    """In eV above the ion's ground term, from NIST."""
    ions = states(target).system.ions
    found = {each.name: each.energy + each.correction - ions[0].energy for each in ions}
    assert {name: found[name] * EV for name in measured} == pytest.approx(measured, abs=0.4)


@pytest.mark.long
def test_a_fragmented_hole_has_a_width():
    ions = states({"atoms": "N 0 0 0; N 0 0 2.074", "unit": "bohr"}).system.ions
    first = next(each for each in ions if each.pseudo)
    # The fragments of 2 sigma_g lie 10 to 25 eV above the ion's ground state.
    assert first.name.endswith("2Sigma_g+") and 2 < first.width * EV < 7
    assert 14 < (first.energy + first.correction - ions[0].energy) * EV < 22


def test_a_width_folds_its_own_channel_alone():
    own, width = basis(HE), 4 / EV
    ions = [
        replace(each, width=width * (i == 1), pseudo=i == 1)
        for i, each in enumerate(own.system.ions)
    ]
    broad = replace(own, system=replace(own.system, ions=ions))
    photons = np.arange(70, 91, 0.5)
    sharp = cross_section(HE, photons.tolist())["partial_sigma"]

    def at(*energies):
        run = run_of(kind="cross_section", photon_energy=[f"{each} eV" for each in energies])
        return compute_cross_section(broad, run.changed(damping=True))["partial_sigma"][:, 0]

    weights = np.maximum(np.exp(-(((photons - 80) / 4) ** 2) / 2) - np.exp(-(2.5**2) / 2), 0)
    change = np.average(sharp[1], weights=weights) - sharp[1, 20]
    assert at(80)[1] - sharp[1, 20] == pytest.approx(change, rel=0.25)
    assert np.delete(at(80), 1) == pytest.approx(np.delete(sharp[:, 20], 1), rel=2e-5)
    assert at(80, 71) == pytest.approx(at(80), rel=1e-6)


@pytest.mark.parametrize("more", [{}, {"correlation_potential": True}])
def test_an_ion_without_valence_electrons_is_hardly_polarised(more):
    result = cross_section({"atoms": "Li"} | more, list(LI_SIGMA))
    assert result["sigma"] == pytest.approx(list(LI_SIGMA.values()), rel=0.04)


@pytest.mark.long
def test_a_full_ci_has_no_correlation_potential_unless_it_asks():
    anion = {"atoms": "H", "charge": -1}
    assert not states(anion).correlation_potential.size
    assert states(anion | {"correlation_potential": True}).correlation_potential.any()
