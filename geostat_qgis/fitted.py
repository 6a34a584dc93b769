"""What every model of the public interface shares: its doubts, and a repr that shows them."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property


class FittedModel:
    """A subclass says what it is in `_summary`, and what speaks against it in `_find_doubts`.

    A dataclass among them needs `repr=False`, or it would replace this repr.
    """

    @cached_property
    def doubts(self) -> list[str]:
        """The reasons not to trust this model, each with its remedy."""
        return list(dict.fromkeys(self._find_doubts()))

    def __repr__(self) -> str:
        doubts = "".join(f"\n  Doubt: {doubt}" for doubt in self.doubts)
        return f"<{type(self).__name__}: {self._summary()}{doubts}>"

    def _summary(self) -> str:
        raise NotImplementedError

    def _find_doubts(self) -> Iterable[str]:
        raise NotImplementedError
