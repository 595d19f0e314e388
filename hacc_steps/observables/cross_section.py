"""One-photon cross sections from the resolvent, in length gauge.

With D(k) the vector amplitude for emission in direction k, and angle brackets the mean over k:

    sigma = (4 pi^2 omega / c) 4 pi <|D|^2> / 3      beta = 3 <|D . k|^2> / <|D|^2> - 1

The Wigner delay is the energy derivative of the phase of D . k, the emission along the
polarisation, weighted by its intensity. The Coulomb phase (Z/k) ln 2kr is not part of it.
"""

import numpy as np

from hacc_steps.config.run import Run
from hacc_steps.constants import AREA_IN_MB, SPEED_OF_LIGHT
from hacc_steps.numerics.harmonics import sphere_quadrature, unit_vectors
from hacc_steps.numerics.records import Array, Table
from hacc_steps.observables import channels
from hacc_steps.overlap.record import Basis
from hacc_steps.scattering.outgoing import Outgoing
from hacc_steps.scattering.response import dipole_response

_ENERGY_STEP = 1e-6


def compute_cross_section(basis: Basis, run: Run) -> Table:
    system, photons = basis.system, np.array(run.photon_energy)
    # Delays are derivatives of phases, so the fastest electron gets some margin.
    fastest = photons.max() + basis.ground_energy - system.channel_energies.min()
    response = dipole_response(basis, run.numerics, 2 * fastest)
    layout, outgoing = response.layout, Outgoing(response.layout)
    energies = response.ground_energy + np.concatenate([photons, photons + _ENERGY_STEP])
    waves = np.array(
        [outgoing.on_surface(energies, outgoing.sources(image)) for image in response.images]
    )
    waves = (waves * outgoing.normalisation(energies)).reshape(3, 2, len(photons), -1)
    directions, weights = sphere_quadrature(2 * layout.model.outer.l_max + 2)
    table, axes = channels.channel_table(system, response.ground_energy), np.array(system.axes)
    factor = 4 * np.pi**2 * photons / SPEED_OF_LIGHT * AREA_IN_MB
    polarisations = [axes @ [np.sin(angle), 0, np.cos(angle)] for angle in run.angle or []]
    emission = (
        unit_vectors(*channels.angle_grids(table, 61, 24)) @ axes.T
        if run.angle
        else np.zeros((0, 3))
    )
    tensors, along, delays, patterns = [], [], [], []
    for channel in range(system.channels):
        harmonics, amplitudes = channels.channel_harmonics(layout, channel, waves)
        tensors.append(np.einsum("ieh,jeh->ije", amplitudes[:, 0], amplitudes[:, 0].conj()).real)
        forward = np.einsum(
            "di,ised->sed", directions, channels.in_directions(harmonics, amplitudes, directions)
        )
        along.append(abs(forward[0]) ** 2 @ weights)
        delays.append((forward[0].conj() * forward[1]).imag @ weights / _ENERGY_STEP)
        patterns.append(
            [
                abs(
                    channels.in_directions(
                        harmonics, np.tensordot(each, amplitudes[:, 0], 1), emission
                    )
                )
                ** 2
                for each in polarisations
            ]
        )

    groups, (same_level, share) = channels.channel_groups(system), channels.multiplet_groups(system)
    strengths = np.trace(np.array(tensors), axis1=1, axis2=2)
    table.add("photon_energy", "photon_energy", photons, "hartree")
    table.add(
        "beta",
        "channel photon_energy",
        _ratio(same_level @ (3 * np.array(along) - strengths), same_level @ strengths),
    )
    table.add(
        "wigner_delay",
        "channel photon_energy",
        _ratio(same_level @ delays, same_level @ along),
        "au",
    )
    if run.angle:
        partial = factor * np.einsum(
            "ai,aj,cije->ace", polarisations, polarisations, np.tensordot(groups, tensors, 1)
        )
        patterns_by_angle = (factor[:, None] * np.tensordot(groups, patterns, 1)).swapaxes(0, 1)
        table.add("angle", "angle", run.angle, "rad")
        table.add(
            "dsigma_dOmega",
            "angle channel photon_energy theta phi",
            patterns_by_angle.reshape(*partial.shape, 61, 24),
            "Mb/sr",
        )
    else:
        alignment = run.ensemble.alignment if run.ensemble else 0
        mean = (np.eye(3) + 2 * alignment * np.outer(axes[:, 2], axes[:, 2])) / (2 * alignment + 3)
        partial = factor * np.einsum("ij,cije->ce", mean, np.array(tensors))
        partial = same_level @ partial * share[:, None]
    leading = "angle " * bool(run.angle)
    table.add("partial_sigma", leading + "channel photon_energy", partial, "Mb")
    table.add("sigma", leading + "photon_energy", partial.sum(axis=-2), "Mb")
    channels.warn_of_spurious_state(table, basis, energies)
    table.notes["used"] = response.used
    return table


def _ratio(numerator: Array, denominator: Array) -> Array:
    """Zero in closed channels."""
    return np.divide(
        numerator, denominator, out=np.zeros_like(numerator), where=denominator > 1e-30
    )
