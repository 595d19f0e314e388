# Krypton with its two thresholds: the resonances between them, and spin-polarised electrons.
targets:
  kr: {atoms: Kr, spin_orbit: true}
runs:
  kr_sigma:
    target: kr
    kind: cross_section
    photon_energy: {start: 14 eV, stop: 15 eV, step: 0.002 eV}
  kr_spin:
    target: kr
    channels: 6
    pulse: {photon_energy: 18 eV, intensity: 1e11 W/cm2, cycles: 10, polarization: x, ellipticity: 1}
