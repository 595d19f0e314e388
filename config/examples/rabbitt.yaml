# Harmonics 19, 21 and 23 of 1.55 eV, and the delayed fundamental. Sidebands 20 and 22 lie between.
targets:
  he: {atoms: He, ionic_states: 1}
runs:
  he_rabbitt:
    target: he
    pulse:
      - {photon_energy: 29.45 eV, intensity: 1e10 W/cm2, duration: 16 fs}
      - {photon_energy: 32.55 eV, intensity: 1e10 W/cm2, duration: 16 fs}
      - {photon_energy: 35.65 eV, intensity: 1e10 W/cm2, duration: 16 fs}
      - photon_energy: 1.55 eV
        intensity: 1e10 W/cm2
        duration: 20 fs
        delay: {start: -0.5 fs, stop: 0.5 fs, points: 4}
    sidebands: [6.43 eV, 9.53 eV]
