# H2 at fixed angles to the field, and as a randomly oriented ensemble.
targets:
  h2:
    atoms: H 0 0 -0.7; H 0 0 0.7
    unit: bohr
    ionic_states: 2
runs:
  h2_angles:
    target: h2
    pulse: {photon_energy: 30 eV, intensity: 1e13 W/cm2, cycles: 4}
    angle: [0 deg, 45 deg, 90 deg]
    frame: molecule
  h2_random:
    target: h2
    pulse: {photon_energy: 30 eV, intensity: 1e13 W/cm2, cycles: 4}
    ensemble: random
  h2_static:
    target: h2
    kind: static_rate
    field: [0.08 au]
    angle: [0 deg, 45 deg, 90 deg]
