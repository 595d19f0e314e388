# A polyatomic molecule in a small model: its three outer holes, and emission in its own frame.
# Frozen orbitals misplace the thresholds, so these are shifted to the measured vertical ones.
targets:
  water:
    atoms: O 0 0 0.1173; H 0.7572 0 -0.4692; H -0.7572 0 -0.4692
    unit: angstrom
    basis: cc-pVDZ
    ionic_states: 3
    ci: {method: koopmans}
runs:
  water_sigma:
    target: water
    thresholds: [12.62 eV, 14.74 eV, 18.55 eV]
    kind: cross_section
    photon_energy: [25 eV, 40 eV]
    angle: [0 deg, 90 deg]
  water_xuv:
    target: water
    thresholds: [12.62 eV, 14.74 eV, 18.55 eV]
    pulse: {photon_energy: 35 eV, intensity: 1e12 W/cm2, cycles: 6}
    frame: molecule
