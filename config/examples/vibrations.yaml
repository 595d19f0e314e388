# The vibrational levels of D2+, and the kinetic energy release, by one photon and in a short pulse.
targets:
  d2: {atoms: D 0 0 0; D 0 0 0.74, unit: angstrom, ionic_states: 2, vibrations: true}
runs:
  d2_bands:
    target: d2
    kind: cross_section
    photon_energy: {start: 40 eV, stop: 60 eV, step: 2 eV}
  d2_pulse:
    target: d2
    pulse: {photon_energy: 50 eV, intensity: 1e12 W/cm2, cycles: 2}
