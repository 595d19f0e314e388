# Photoelectron circular dichroism of a gas of one enantiomer of hydrogen peroxide.
# A circular pulse with ensemble: random gives the same from a propagation.
targets:
  h2o2:
    atoms: O 0 0.7375 -0.0528; O 0 -0.7375 -0.0528; H 0.819 0.817 0.422; H -0.819 -0.817 0.422
    unit: angstrom
    basis: cc-pVDZ
    ionic_states: 2
    ci: {method: koopmans}
runs:
  h2o2_gas:
    target: h2o2
    thresholds: [11.7 eV, 12.7 eV]
    kind: cross_section
    photon_energy: {start: 16 eV, stop: 36 eV, step: 1 eV}
