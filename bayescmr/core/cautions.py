"""A reason for care, as a statement that a paper can print and the advice that only its author needs."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Caution:
    statement: str
    advice: str = ""

    def __str__(self) -> str:
        return f"{self.statement} {self.advice}".strip()
