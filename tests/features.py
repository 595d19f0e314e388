"""Every optional feature as a change of one tiny experiment, so that any two can be combined."""

from dataclasses import dataclass, field

import numpy as np
from campaigns import geometry, light

MOLECULE = geometry("HH", [[0, 0, -0.7], [0, 0, 0.7]])
MOLECULE |= {"basis": "6-31g", "ionic_states": 2, "grid": {"l_max": 2}}


@dataclass
class Experiment:
    """A weak XUV pulse on hydrogen, or on H2 if a feature needs a second nucleus or electron."""

    target: dict = field(default_factory=dict)
    run: dict = field(default_factory=dict)
    average: dict = field(default_factory=dict)
    spectrum: dict = field(default_factory=dict)
    probe: dict = field(default_factory=dict)
    others: dict = field(default_factory=dict)
    needs_molecule: bool = False
    is_excited: bool = False
    is_superposed: bool = False
    energies: int = 0  # How many are listed; by default, those that the kind of run needs.
    origin: float = 0.0
    gain: float = 1.0

    def keys(self):
        is_excited = self.is_excited or self.is_superposed
        # The degenerate levels of hydrogen have no single rate in a static field.
        self.needs_molecule |= is_excited and self.run.get("kind") == "static_rate"
        target = (MOLECULE if self.needs_molecule else {"atoms": "H"}) | self.target
        run, kind = {"channels": 1} | self.run, self.run.get("kind", "spectrum")
        run |= {"average": self.average} if self.average else {}
        if self.target.get("spin_orbit"):
            run["channels"] = np.multiply(run["channels"], 2).tolist()
        spectrum = self.spectrum | ({"theta": 13, "phi": 6} if kind == "spectrum" else {})
        if kind == "spectrum" and self.energies:
            spectrum["energy"] = ["14 eV", "11 eV", "19 eV"][: self.energies]
        if kind == "cross_section":
            run["photon_energy"] = ["30 eV", "27 eV", "35 eV"][: self.energies or 1]
        if kind == "static_rate":
            weakest = 0.01 if is_excited else 0.1
            run["field"] = [f"{weakest * n:g} au" for n in (1.2, 1, 1.4)[: self.energies or 1]]
        if kind == "spectrum" or self.probe or self.others:
            is_streaked = list(self.others) == ["dressing"]  # Then its electrons must be fast.
            probe = light(60 if is_streaked else 30, 1e10, 2) | self.probe
            if "harmonic" in self.others:  # A sideband needs narrow lines.
                probe["cycles"] = np.multiply(probe["cycles"], 4).tolist()
            run["pulse"] = [self._varied(each) for each in (probe, *self.others.values())]
        ground, excited = self._terms()
        if self.is_superposed:
            one = {} if self.needs_molecule else {"component": "z"}
            run["initial_state"] = [{"term": ground, "rank": 1 + self.is_excited}, excited | one]
        elif self.is_excited:
            run["initial_state"] = excited
        return target, ({"spectrum": spectrum} if spectrum else {}) | run

    def _terms(self):
        if self.target.get("spin_orbit"):
            return "Omega=0_g+", {"term": "Omega=0_u+"}
        return (
            ("1Sigma_g+", {"term": "1Sigma_u+"}) if self.needs_molecule else ("2S", {"term": "2Po"})
        )

    def _varied(self, pulse):
        delays = [f"{self.origin + each} au" for each in pulse.get("delay", [0])]
        if pulse is not self.others.get("dressing"):
            pulse = pulse | {"intensity": f"{1e10 * self.gain} W/cm2"}
        return pulse | {"delay": delays if len(delays) > 1 else delays[0]}


def change(**parts):
    def apply(experiment):
        for name, value in parts.items():
            old = getattr(experiment, name)
            setattr(experiment, name, old | value if isinstance(old, dict) else value)

    return apply


def on_molecule(**parts):
    return change(needs_molecule=True, **parts)


def dressing(electronvolts, intensity, cycles):
    """Smooth, so that its own electrons do not reach those of the probe."""
    delays = [16 * n / electronvolts for n in (-3, -1, 1, 3)]
    return {"dressing": light(electronvolts, intensity, cycles, envelope="cos8", delay=delays)}


CIRCLE = {"polarization": "x", "ellipticity": 1}

# A scan, and its first point alone. That has the fastest electrons, and so sets the pixels of maps.
SCANS = {
    "pulse scan": tuple(change(probe={"cycles": each}) for each in ([2, 2.5], 2)),
    "energy scan": tuple(
        change(probe={"photon_energy": each}) for each in (["30 eV", "28 eV"], "30 eV")
    ),
    "angle scan": tuple(
        on_molecule(run={"angle": each}) for each in (["90 deg", "0 deg"], "90 deg")
    ),
    "channel scan": tuple(on_molecule(run={"channels": each}) for each in ([1, 2], 1)),
    "bond scan": tuple(
        on_molecule(target={"bond_length": each}) for each in (["1.4 au", "1.5 au"], "1.4 au")
    ),
}
KINDS = {
    "cross section": change(run={"kind": "cross_section"}),
    "flat top": change(run={"kind": "cross_section", "route": "pulse"}),
    "levels": change(run={"kind": "levels", "states": 2}),
    "static rate": change(run={"kind": "static_rate"}),
}
FEATURES = (
    {name: scan for name, (scan, _) in SCANS.items()}
    | KINDS
    | {
        "focus": change(average={"focus": "thin", "intensities": 4}),
        "phase average": change(average={"cep": True, "phases": 4}),
        "resolution": change(average={"resolution": "3 eV"}),
        "aligned gas": on_molecule(run={"ensemble": {"alignment": 1, "points": 2}}),
        "excited state": change(is_excited=True),
        "superposition": change(is_superposed=True),
        "spin-orbit": on_molecule(target={"spin_orbit": True}),
        "vibrations": on_molecule(target={"vibrations": {"points": 3}}),
        "convergence": change(run={"convergence": True}),
        # Beside a quality, the comparison is with the cheapest rung.
        "model band": change(run={"convergence": "model"}, target={"quality": "standard"}),
        "yields alone": change(run={"spectrum": False}),
        "harmonics": change(run={"harmonics": True}),
        "populations": change(run={"populations": True}),
        "momentum": change(spectrum={"momentum": 61}),
        "velocity map": change(run={"velocity_map": {"points": 61}}),
        "absorption": change(run={"absorption": {"photon_energy": ["28 eV", "32 eV"]}}),
        "attoclock": change(run={"attoclock": True}, probe=CIRCLE),
        "streaking": change(run={"streaking": True}, others=dressing(3, 1e10, 1.5)),
        "sidebands": change(
            run={"sidebands": "23 eV"},
            others={"harmonic": light(46, 1e10, 12)} | dressing(8, 1e11, 2.7),
        ),
    }
)


def combined(*changes):
    experiment = Experiment()
    for each in changes:
        each(experiment)
    return experiment.keys()
