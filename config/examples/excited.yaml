# Any bound level, or a superposition, can be the initial state. A levels run lists their terms.
targets:
  h: {atoms: H}
runs:
  h_levels: {target: h, kind: levels}
  h_from_2p:
    target: h
    kind: cross_section
    initial_state: {term: 2Po, rank: 1}
    photon_energy: {start: 3.5 eV, stop: 20 eV, points: 60}
  h_beating:
    target: h
    initial_state:
      - {term: 2S, rank: 1}
      - {term: 2Po, rank: 1, component: z}
    pulse: {photon_energy: 30 eV, intensity: 1e12 W/cm2, cycles: 1.5, delay: {start: 0 as, stop: 400 as, points: 9}}
