"""The errors that users see, without a traceback."""


class HaccError(Exception):
    """A problem that the user can act on; the message says how."""


class InputError(HaccError, ValueError):
    """A config or an input file is wrong."""


class ConvergenceError(HaccError):
    """An iteration did not converge, so there is no result."""


class StoreError(HaccError):
    """A store is missing, damaged, or of a newer format."""


class DamagedStore(StoreError):
    """Part of a store is lost or altered, so that only computing it again helps."""
