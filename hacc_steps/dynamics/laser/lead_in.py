"""The pulses before a field's last gap, which the points of a delay scan have in common.

Those points can share their propagation only on one grid and with one time step. So such a field
takes its sizes from a *stand-in*, in which the gap is widened until the whole field lasts a power of two.
"""

from dataclasses import dataclass
from math import ceil, log2

from hacc_steps.dynamics.laser.outline import Outline
from hacc_steps.inputs.config.run import Run

# In atomic units of time. A step that begins in the pump must end before the probe.
_SHORTEST_GAP = 20.0
# Equal delays must give equal keys, however they were summed.
_DIGITS, _CLOSE = 7, 1e-5


@dataclass(frozen=True)
class LeadIn:
    stand_in: Run
    duration: float  # From the start of the field to the gap.


def lead_in(run: Run) -> LeadIn | None:
    if run.kind != "spectrum" or len(run.pulse) < 2:
        return None
    field = Outline(run.pulse)
    if not (gaps := [each for each in field.gaps if each[1] - each[0] > _SHORTEST_GAP]):
        return None
    whole = field.stop - field.start
    widening = 2.0 ** ceil(log2(whole - _CLOSE)) - whole
    # Only a superposition depends on the origin of time.
    origin = field.start * (len(run.initial_state) < 2)
    if abs(widening) < _CLOSE > abs(origin):  # It is its own stand-in.
        return LeadIn(run, gaps[-1][0] - field.start)
    delays = [s.pulse.delay - origin + widening * (s.start > gaps[-1][0]) for s in field.shapes]
    pulses = [p.changed(delay=round(t, _DIGITS)) for p, t in zip(run.pulse, delays, strict=True)]
    return LeadIn(run.changed(pulse=pulses), gaps[-1][0] - field.start)
