"""Single published values, each with its source. Energies are in eV, cross sections in Mb."""

# Mihelic and Horvat, Phys. Rev. A 103, 043108 (2021), Fig. 3; in cm^4 s.
HE_TWO_PHOTON = {13: 1.331e-51, 15: 1.164e-51, 17: 9.466e-52, 19: 8.021e-52}
# Position and width in hartree: arXiv:2507.01382.
HE_2S2P = (-0.693139, 1.374e-3)
# Verner, Ferland, Korista and Yakovlev, ApJ 465, 487 (1996); smooth fits.
BE_SIGMA = {30: 1.098, 40: 0.7254, 50: 0.4901, 60: 0.3427}
LI_SIGMA = {6: 1.62, 8: 1.583, 12: 1.11, 20: 0.5332}
# Majety, Zielinski and Scrinzi, arXiv:1412.3666, Table 1.
BE_ION_LEVELS = [3.9767, 10.9851, 12.1407]
# The NIST Atomic Spectra Database, as quoted there.
BE_ION_LEVELS_NIST = [3.9586, 10.9393, 11.9638]
# Vertical, one for each multiplet. Atoms: NIST, with the mean over the fine structure. N2, CO, CO2:
# Potts and Williams, J. Electron Spectrosc. Relat. Phenom. 3, 3 (1974). Near-full CI: Marie and
# Loos, J. Chem. Theory Comput. 20, 4751 (2024). The others: as collected for the GW100 set in
# doi:10.1021/acs.jctc.6b01150.
IONIZATION_ENERGIES = {
    "Li+": ("measured", [75.640]),
    "Na": ("measured", [5.139]),
    "Ne": ("measured", [21.597]),
    "Ar": ("measured", [15.819]),
    "HCl": ("near-full CI", [12.676, 16.657]),
    "N2": ("measured", [15.58, 16.98, 18.75]),
    "H2O": ("near-full CI", [12.737, 14.962, 19.063]),
    "CH4": ("near-full CI", [14.377, 23.146]),
    "NH3": ("near-full CI", [10.901, 16.603]),
    "C2H2": ("measured", [11.49]),
    "CO": ("measured", [14.01, 16.91, 19.69]),
    "CO2": ("measured", [13.79, 17.59, 18.08, 19.40]),
    "OCS": ("measured", [11.19]),
    "CH3OH": ("measured", [10.96]),
    "C6H6": ("measured", [9.23]),
    # NIST, between the lowest fine-structure levels.
    "He_triplet": ("measured", [4.768]),
    "Ar_triplet": ("measured", [4.211]),
    "N": ("measured", [14.534]),
    "Cl": ("measured", [12.968]),
    "Mn": ("measured", [7.434]),
    "Fe": ("measured", [7.902]),
    "Cu": ("measured", [7.726]),
}
# In atomic units. Gaiser and Fellmuth, Phys. Rev. Lett. 120, 123203 (2018), for the atoms; Hohm,
# J. Mol. Struct. 1054, 282 (2013), for vibrating molecules.
POLARIZABILITIES = {"Ne": 2.661, "Ar": 11.077, "N2": 11.738, "CO2": 17.50, "CH4": 17.24}
# haCC(5) rates by field, in atomic units: Majety and Scrinzi, J. Phys. B 48, 245603 (2015).
HE_RATES = {0.08: 6.097e-8, 0.1: 2.888e-6, 0.14: 2.106e-4, 0.2: 4.308e-3}
# Along and across the axis.
H2_RATES = {0.06: (3.36e-5, 2.55e-5), 0.08: (8.04e-4, 6.25e-4), 0.12: (1.33e-2, 1.10e-2)}
# At 0, 45 and 90 degrees.
N2_RATES = {0.05: (1.61e-5, 8.17e-6, 3.44e-6), 0.1: (7.10e-3, 5.04e-3, 3.68e-3)}
# Yields of hydrogen at 1e14 W/cm2, 3 cycles, computed with SCID-TDSE on the true Coulomb potential.
H_YIELDS = {400: 2.352667e-2, 800: 1.045860e-2}
