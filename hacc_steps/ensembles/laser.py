"""Averages over the laser: its focus, and its carrier-envelope phase.

With x = I / I_peak, a Gaussian beam of waist w and Rayleigh length z_R has

    thin:     dA / (pi w^2 / 2)        = dx / x
    gaussian: dV / (pi^2 w^2 z_R / 2)  = 2 / (3 pi) (1 + 2x) sqrt(1 - x) x^(-5/2) dx

A signal x^N so gets the factors 1 / N and (2N - 5)!! / (N (2N - 4)!!), where N = 2 gives 1/2.
"""

import numpy as np
from numpy.polynomial import chebyshev, legendre

from hacc_steps.config.pulse import Pulse
from hacc_steps.config.run import Run
from hacc_steps.config.target import Target
from hacc_steps.ensembles.members import Check, Member, Quadrature
from hacc_steps.numerics.records import Array


def focal_rule(shape: str, points: int) -> tuple[Array, Array]:
    """Chebyshev points x from the peak down, which nest on doubling, and their weights.

    The signal is taken as x^p times a polynomial, where p is the lowest order with a finite average.
    At x = 0 that polynomial is extrapolated from the two last points. No weight is negative.
    """
    nodes = (1 + np.cos(np.pi * np.arange(points + 1) / points)) / 2
    # In the angle with x = sin^2, both integrands are smooth.
    angles, weights = legendre.leggauss(2 * points + 20)
    angles, weights = np.pi / 4 * (1 + angles), np.pi / 4 * weights
    x = np.sin(angles) ** 2
    if shape == "thin":
        order, density = 1, np.sin(2 * angles)
    else:
        order, density = 2, 4 / (3 * np.pi) * (1 + 2 * x) * (1 - x)
    moments = (weights * density) @ chebyshev.chebvander(2 * x - 1, points)
    solved = np.linalg.solve(chebyshev.chebvander(2 * nodes - 1, points).T, moments)
    nodes, solved, dark = nodes[:-1], solved[:-1], solved[-1]
    slope = nodes[-1] / (nodes[-2] - nodes[-1]) if points > 2 else 0.0
    solved[-1] += dark * (1 + slope)
    solved[-min(points, 2)] -= dark * slope
    return nodes, np.maximum(solved, 0) / nodes**order


def _nested_check(rules: list[Array], subject: str, key: str) -> Check:
    """From the weights of all points, of every second, and of every fourth."""
    whole, half, quarter = np.zeros((3, len(rules[0])))
    whole[:], half[::2], quarter[::4] = rules
    advice = f"raise average.{key} to {2 * len(whole)}, which reuses these points"
    return Check([(whole - half).tolist()], [(whole - quarter).tolist()], 1, subject, advice)


def _dimmed(pulse: Pulse, fraction: float) -> Pulse:
    def scaled(value: float, power: float) -> float:
        # Rounded as the config rounds, so that the point is shared with a run that names it.
        return float(f"{value * fraction**power:.12g}") if fraction < 1 else value

    if pulse.table:
        table = [[row[0], *(scaled(each, 0.5) for each in row[1:])] for row in pulse.table]
        return pulse.changed(table=table)
    if pulse.field:
        return pulse.changed(field=scaled(pulse.field, 0.5))
    return pulse.changed(intensity=scaled(pulse.intensity or 0, 1))


def focal_volume(target: Target, run: Run) -> Quadrature | None:
    average = run.average
    if not average.focus:
        return None
    members = []
    for fraction, weight in zip(*focal_rule(average.focus, average.intensities), strict=True):
        pulses = [_dimmed(p, fraction) if average.varies(i) else p for i, p in enumerate(run.pulse)]
        members.append(
            Member(target, run.changed(pulse=pulses), float(weight), float(fraction == 1))
        )
    rules = [focal_rule(average.focus, average.intensities // step)[1] for step in (1, 2, 4)]
    check = _nested_check(rules, "the focus", "intensities")
    if average.focus == "gaussian":
        check.advice += "; a signal linear in the intensity needs focus: thin"
    return Quadrature(members, coherent=False, check=check)


def carrier_envelope_phase(target: Target, run: Run) -> Quadrature | None:
    average, count = run.average, run.average.phases
    if not average.cep:
        return None
    members = []
    for step in range(count):
        pulses = [
            p.changed(cep=float(f"{p.cep + 2 * np.pi * step / count:.12g}"))
            if average.varies(i)
            else p
            for i, p in enumerate(run.pulse)
        ]
        members.append(Member(target, run.changed(pulse=pulses), 1 / count))
    # A yield repeats after half a turn, so these are its harmonics of half and a quarter of `count`.
    phases = 2 * np.pi * np.arange(count) / count
    finest = [np.cos(count // 2 * phases) / count]
    order = 2 * (count // 8)
    coarser = [np.cos(order * phases) * 2 / count, np.sin(order * phases) * 2 / count]
    advice = f"raise average.phases to {2 * count}, which reuses these points"
    check = Check(np.array(finest).tolist(), np.array(coarser).tolist(), 1, "the phase", advice)
    return Quadrature(members, coherent=False, check=check)
