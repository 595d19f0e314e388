"""The format of the stores."""

FORMAT_VERSION = 1
