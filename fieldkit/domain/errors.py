"""The root of every error that fieldkit raises on purpose."""


class FieldkitError(Exception):
    """The message is one sentence: the file, the cause and the remedy."""


class UsageError(FieldkitError):
    """The request itself is wrong, whatever the data."""


class BusyError(FieldkitError):
    """Another program is writing to the project."""


class DamageError(FieldkitError):
    """A stored file is not what was written."""
