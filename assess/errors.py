"""The errors that bad input raises."""


class InputError(ValueError):
    """Something the user can put right. The message says where, what, and what to do."""


class Unsettled(InputError):
    """The files may be sound, but a line in [data] has to say what they mean."""


class NoIndex(InputError):
    """The tables of indices hold no index value."""
