"""Numbers and lists as a person would write them."""
import math
import unicodedata
from typing import Optional, Sequence


def figure(value: Optional[float]) -> str:
    """Three digits, without an exponent where that is as short."""
    if value is None or math.isnan(value):
        return "–"
    if math.isinf(value):
        return "∞"
    return f"{value:,.0f}" if 999.5 <= abs(value) < 1e6 else f"{value:.3g}"


def upward(bound: float) -> float:
    """Rounded up to three digits, so that figure() still shows a bound."""
    if not 1e-300 < bound < 1e300:
        return bound
    unit = 10.0 ** (math.floor(math.log10(bound)) - 2)
    return math.ceil(bound / unit * (1 - 1e-14)) * unit


def percent(share: float) -> str:
    if 0 < share < 0.001:
        return "<0.1%"
    return f"{share:.1%}" if 0 < share < 0.1 or 0.99 < share < 1 else f"{share:.0%}"


def markdown_table(columns: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    widths = [max(len(row[place]) for row in [columns, *rows]) for place in range(len(columns))]
    return "\n".join("| " + " | ".join(cell.ljust(width) for cell, width in zip(row, widths)) + " |"
                     for row in [columns, ["-" * width for width in widths], *rows])


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Sequence[str], most: int = 12) -> str:
    shown = list(items) if len(items) <= most else [*items[:most], f"{len(items) - most:,} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def printable(text: str) -> str:
    """XML cannot hold control characters, and direction overrides would reorder a whole line."""
    def is_safe(character: str) -> bool:
        return (unicodedata.category(character) not in ("Cc", "Cs")
                and character not in "\ufffe\uffff\u202a\u202b\u202d\u202e\u2066\u2067\u2068")
    return "".join(character if is_safe(character) else "\ufffd" for character in text)


def shortened(text: str, most: int) -> str:
    """Keeps both ends, as names often differ only in the last characters."""
    if len(text) > most:
        text = text[:most - 1 - most // 3] + "…" + text[-(most // 3):]
    return printable(text)
