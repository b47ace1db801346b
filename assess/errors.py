"""The errors that bad input raises."""

from collections.abc import Mapping, Sequence


class InputError(ValueError):
    """Something the user can put right. The message says where, what, and what to do."""


class Unsettled(InputError):
    """The files may be sound, but a line in [data] has to say what they mean."""


class Doubtful(Unsettled):
    """Listing the `sure` columns under `key` in [data] settles it. `doubts` has the others, each with its reason."""

    key: str
    sure: Sequence[str]
    doubts: Mapping[str, str]

    def about(self, key: str, sure: Sequence[str], doubts: Mapping[str, str]) -> "Doubtful":
        self.key, self.sure, self.doubts = key, sure, doubts
        return self
