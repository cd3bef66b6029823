"""Collect the faults of the input, so that one error can list them all."""

from collections.abc import Collection, Hashable
from dataclasses import dataclass, field

from transship._errors import InputError

_MOST_SHOWN = 10


@dataclass
class Faults:
    """The faults found so far, in the order found, and the warnings given."""

    found: list[InputError] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    # The tables that were checked before, whose warnings need not be given again.
    familiar: Collection[str] = ()

    def add(
        self, message: str, *, table: str, row: Hashable = None, column: Hashable = None
    ) -> None:
        self.found.append(InputError(message, table=table, row=row, column=column))

    def raise_any(self) -> None:
        """Raise one ``InputError`` for the first fault, which lists the others."""
        if not self.found:
            return
        first = self.found[0]
        sentences = [str(fault) for fault in self.found]
        message = sentences[0]
        if others := sentences[1:_MOST_SHOWN]:
            message += "\nAlso found:" + "".join(f"\n- {sentence}" for sentence in others)
        if len(sentences) > _MOST_SHOWN:
            message += f"\n- and {len(sentences) - _MOST_SHOWN} more."
        raise InputError(
            message, table=first.table, row=first.row, column=first.column, faults=sentences
        )
