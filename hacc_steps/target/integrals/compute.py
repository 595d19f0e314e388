"""The matrices of `record`, in the notation of `densities.record`, for test functions f and g:

    field[I f, J g]    = delta_IJ (E_I <f|g> + h_fg) + direct_lm (fg|lm) - exchange_lm (fm|lg)
    coupling[I f, Phi] = h_fk <I,k|Phi> + (fk|lm) <I_s|E_lm a_ks|Phi>

The frozen core adds its mean field to h.
"""

import logging
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from hacc_steps.base.machine.threads import for_each, in_threads
from hacc_steps.base.records import Array
from hacc_steps.target.densities.record import Densities, inner_matrix
from hacc_steps.target.integrals import exchange, exchange_by_pairs
from hacc_steps.target.integrals.adapted import coupled_waves, inner_functions
from hacc_steps.target.integrals.assembly import Assembly, padded, start_assembly
from hacc_steps.target.integrals.columns import add_orbital_columns, core_density
from hacc_steps.target.integrals.coulomb import CoulombIntegrals
from hacc_steps.target.integrals.one_body import collect_operators
from hacc_steps.target.integrals.pair_terms import PairTerms
from hacc_steps.target.integrals.record import Integrals
from hacc_steps.target.projection.record import Projection
from hacc_steps.target.states.record import System

log = logging.getLogger(__name__)


def compute_integrals(system: System, projection: Projection, densities: Densities) -> Integrals:
    region, coulomb = projection.region, CoulombIntegrals(system, projection)
    log.info("two-particle densities of %d channels", system.channels)
    pair_terms = PairTerms(system, projection, densities, coulomb)
    operators = collect_operators(system, projection, densities, pair_terms.take_operators())
    removal = np.pad(inner_matrix(pair_terms.removal), (0, len(densities.dyson)))
    hamiltonian = densities.inner_hamiltonian - removal - removal.T
    densities = replace(densities, inner_hamiltonian=hamiltonian)
    inner, waves = inner_functions(system), coupled_waves(system, region)
    start = partial(start_assembly, system, projection, densities)
    assemblies = list(in_threads(lambda each: start(each, inner[each], waves[each]), waves))
    log.info("coupling to the inner space")
    for irrep in np.unique(coulomb.harmonic_irreps):
        add_orbital_columns(system, projection, densities, pair_terms, irrep, assemblies)
    del pair_terms
    core = np.multiply.outer(np.eye(system.channels), core_density(system))
    log.info("direct potentials of %d species", len(assemblies))
    _add_local(coulomb, padded(system, densities.direct, 2) + 2 * core, assemblies)
    log.info("exchange")
    method = exchange_by_pairs if exchange_by_pairs.is_quicker(coulomb, assemblies) else exchange
    method.add_exchange(coulomb, padded(system, densities.exchange, 2) + core, assemblies)
    for each in assemblies:
        field = each.block.field
        field[: each.inner, each.inner :] = field[each.inner :, : each.inner].T
    blocks = [each.block for each in assemblies]
    return Integrals(system, region, projection.radial, operators, blocks, projection.steps)


def _add_local(coulomb: CoulombIntegrals, direct: Array, assemblies: list[Assembly]) -> None:
    potentials, gaunt = coulomb.local_potentials(direct)

    def add(each: Assembly) -> None:
        # The potential is formed between the plain products that these waves are made of.
        channel, harmonic = np.nonzero(each.wave_vectors.any(axis=0))
        runs = [
            (own, slice(*np.searchsorted(channel, [own, own + 1]))) for own in np.unique(channel)
        ]
        products = np.empty((len(potentials), len(channel), len(channel)))
        for (bra, rows), (ket, columns) in product(runs, runs):
            angular = gaunt[harmonic[rows, None], :, harmonic[columns]]
            products[:, rows, columns] = np.tensordot(potentials[:, bra, ket], angular, (1, 2))
        waves = each.wave_vectors[:, channel, harmonic]
        each.add_local(waves @ products @ waves.T)

    for_each(add, sorted(assemblies, key=lambda each: -len(each.wave_vectors)))
