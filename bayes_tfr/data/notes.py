"""What a reader has to tell, beside the data."""

from dataclasses import dataclass, field


@dataclass
class Notes:
    """Gathered while one source is read.

    Attributes
    ----------
    decisions
        What is only recorded.
    doubts
        What the user is warned of.
    unread
        The locations that were left out of a panel, and the reason for each.
    """

    decisions: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    unread: dict[str, str] = field(default_factory=dict)

    def add(self, decision: str) -> None:
        if decision not in self.decisions:
            self.decisions.append(decision)

    def doubt(self, *doubts: str) -> None:
        self.doubts += [doubt for doubt in dict.fromkeys(doubts) if doubt not in self.doubts]

    def extend(self, *others: "Notes") -> "Notes":
        """These notes, after taking in the `others`. On a new `Notes` it makes a copy."""
        for other in others:
            self.decisions = list(dict.fromkeys(self.decisions + other.decisions))
            self.doubt(*other.doubts)
            self.unread |= other.unread
        return self
