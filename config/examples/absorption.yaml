# Transient absorption: an attosecond pulse across the 1snp lines of helium, dressed by 800 nm.
targets:
  he: {atoms: He, ionic_states: 1}
runs:
  he_absorption:
    target: he
    pulse:
      - {photon_energy: 22.5 eV, intensity: 1e10 W/cm2, fwhm: 0.4 fs, delay: {start: -6 fs, stop: 6 fs, points: 13}}
      - {wavelength: 800 nm, intensity: 2e12 W/cm2, cycles: 2}
    absorption:
      photon_energy: {start: 19 eV, stop: 25 eV, step: 0.02 eV}
      dephasing: 15 fs
