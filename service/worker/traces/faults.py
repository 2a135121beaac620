"""Refusals and warnings. Their words hold counts, row numbers and names from a header, and never a cell or a packet."""

from service.problems import Refusal, refusal
from solvers.errors import Note


def unreadable(detail: str, option: str | None = None) -> Refusal:
    """Refuse the file. `option` is the one that settles the matter, if one does."""
    return refusal("invalid_model", detail, f"/{option}" if option else "")


class Warnings(list[Note]):
    def add(self, code: str, message: str) -> None:
        self.append(Note(code, message))

    def has(self, code: str) -> bool:
        return any(warning.code == code for warning in self)
