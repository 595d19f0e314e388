# What to look at before propagating: levels, cross sections and static rates.
targets:
  he: {atoms: He, ionic_states: 5}
runs:
  he_levels: {target: he, kind: levels, near: -0.693 hartree}
  he_sigma:
    target: he
    kind: cross_section
    photon_energy: {start: 25 eV, stop: 80 eV, step: 0.05 eV}
  he_two_photon: {target: he, kind: cross_section, photons: 2, photon_energy: [14 eV, 17 eV]}
  he_static: {target: he, kind: static_rate, field: [0.08 au, 0.12 au, 0.2 au]}
