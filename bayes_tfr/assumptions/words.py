"""Probabilities as a reader is told them."""


def percent(chance: float) -> str:
    """In whole percent. No sample of paths shows that something is impossible, or certain."""
    return "under 1%" if chance < 0.005 else "over 99%" if chance >= 0.995 else f"{chance:.0%}"
