"""Text that remembers the record that it was made from."""

from typing import Any, Self


class Rendered(str):
    """A cell of a user's table. However they select and sort its rows, ``Table`` can still ask what the cell means.

    It is pickled as the plain text, so that a stored table needs nothing of this package.
    """

    record: Any

    @classmethod
    def of(cls, record: Any) -> Self:
        text = cls(record)
        text.record = record
        return text

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return str, (str(self),)
