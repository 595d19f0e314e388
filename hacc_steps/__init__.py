"""haCC: photoionization of atoms and molecules by hybrid anti-symmetrized coupled channels.

The names in `__all__` are the public API, and stay as they are. Every submodule is internal.
"""

from hacc_steps.api import open_amplitudes, open_result, run
from hacc_steps.errors import HaccError, InputError, StoreError

__all__ = ["HaccError", "InputError", "StoreError", "open_amplitudes", "open_result", "run"]
