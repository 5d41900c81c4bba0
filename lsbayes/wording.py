"""Numbers in sentences, with no more digits than they deserve."""

import math
from typing import NamedTuple

_MILLION = 1e6


class Interval(NamedTuple):
    """An estimate, and the ends of an interval that has the probability `prob`."""

    mean: float
    lower: float
    upper: float
    prob: float
    kind: str = "interval"

    @property
    def sign(self) -> int:
        """1 if all of it lies above 0, -1 if below, and otherwise 0."""
        return int(self.lower > 0) - int(self.upper < 0)

    @property
    def size(self) -> "Interval":
        """The same without its sign, for use after "fell by"."""
        if self.sign >= 0:
            return self
        return self._replace(mean=-self.mean, lower=-self.upper, upper=-self.lower)

    def number(self, value: float) -> str:
        """Round a value as finely as the interval warrants, and so that neither end becomes 0."""
        reach, nearest = (self.upper - self.lower) / 2, min(abs(self.lower), abs(self.upper))
        if not 0 < reach < math.inf or all(end == round(end) for end in self[:3]):
            return amount(value)
        finest = max(min(reach, nearest), reach / 3) if self.sign else reach
        return _rounded(value, min(finest, 10 * abs(value)) if self.sign and value else finest)

    def ends(self, units: str = "") -> str:
        """Write its two ends."""
        return _joined(f"{self.number(self.lower)} to {self.number(self.upper)}", units)

    def text(self, units: str = "") -> str:
        """Write all of it.

        Examples
        --------
        >>> Interval(1.2504, 0.868, 1.633, 0.95).text("mm a year")
        '1.25 mm a year (95% interval 0.87 to 1.63)'
        """
        estimate = _joined(self.number(self.mean), units)
        return f"{estimate} ({100 * self.prob:g}% {self.kind} {self.ends()})"


def amount(value: float, units: str = "") -> str:
    """Write a value that is known exactly, to four digits."""
    if not (value and math.isfinite(value)) or (value == round(value) and abs(value) < _MILLION):
        return _joined(f"{value:,.0f}", units)
    return _joined(_rounded(value, abs(value) / 100, trim=True), units)


def share(probability: float) -> str:
    """Write a probability as a percentage, which counting draws never makes 0 or 100."""
    if 0.095 <= probability <= 0.99:
        return f"{probability:.0%}"
    if 0.001 <= probability < 0.095:
        return f"{probability:.1%}"
    return "over 99%" if probability > 0.5 else "under 0.1%"


def odds(log_odds: float) -> str:
    """Write odds to two digits, from their log.

    Examples
    --------
    >>> odds(2.2), odds(-5), odds(800)
    ('9 to 1', '1 to 150', 'over a million to 1')
    """
    if abs(log_odds) > math.log(_MILLION):
        return "over a million to 1" if log_odds > 0 else "1 to over a million"
    size = amount(float(f"{math.exp(abs(log_odds)):.2g}"))
    return f"{size} to 1" if log_odds >= 0 else f"1 to {size}"


def listed(words: list[str], last: str = "and") -> str:
    """Join words with commas, and with another word before the last."""
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def capitalised(sentence: str) -> str:
    """Start with a capital, unless the first word is a symbol such as d or pH."""
    first = sentence.split(" ", 1)[0]
    plain = first.isalpha() and first.islower() and len(first) > 2
    return sentence[0].upper() + sentence[1:] if plain or first == "a" else sentence


def _rounded(value: float, reach: float, trim: bool = False) -> str:
    """Keep the digits of a value down to the second of `reach`."""
    if abs(value) >= _MILLION**2:
        return f"{value:.{max(0, math.floor(math.log10(abs(value) / reach))) + 1}e}"
    if reach >= _MILLION / 10 and abs(value) >= _MILLION:
        return _rounded(value / _MILLION, reach / _MILLION, trim) + " million"
    digits = 1 - math.floor(math.log10(reach))
    text = f"{round(value, digits) + 0.0:,.{max(digits, 0)}f}"
    return text.rstrip("0").rstrip(".") if trim and "." in text else text


def _joined(number: str, units: str) -> str:
    return number + units if units.startswith("%") else f"{number} {units}".strip()
