# A list or a range is a scan. All points share the quantum chemistry and the integrals.
targets:
  he: {atoms: He, ionic_states: 5}
runs:
  he_scan:
    target: he
    channels: [1, 5]
    pulse:
      photon_energy: {start: 30 eV, stop: 60 eV, points: 3}
      intensity: 1e14 W/cm2
      cycles: 3
