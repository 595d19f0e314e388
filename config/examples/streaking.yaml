# An attosecond pulse streaked by 800 nm: the spectrogram along the polarisation, and its delay.
# With ionic_states: 5 and 100 eV, the shake-up lines get delays of their own.
targets:
  he: {atoms: He, ionic_states: 1}
runs:
  he_streaking:
    target: he
    pulse:
      - {photon_energy: 60 eV, intensity: 1e11 W/cm2, fwhm: 0.25 fs, delay: {start: -1.5 fs, stop: 1.5 fs, points: 13}}
      - {wavelength: 800 nm, intensity: 4e11 W/cm2, cycles: 1.5}
    streaking: true
