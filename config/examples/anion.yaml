# Photodetachment of the hydride ion, whose second electron is bound by correlation alone.
targets:
  hydride: {atoms: H, charge: -1, basis: d-aug-cc-pVDZ, ionic_states: 5}
runs:
  hydride_sigma:
    target: hydride
    kind: cross_section
    photon_energy: {start: 0.8 eV, stop: 8 eV, points: 73}
