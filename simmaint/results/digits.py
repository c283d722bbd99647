"""Numbers written with the digits that their precision supports."""

import math

_ROUNDING = 1e-9  # an error below this share of the value is no sampling error


def figure(value: float, error: float | None = None, digits: int = 6) -> str:
    """The value to the second digit of its error or, with no error given, to some significant digits."""
    if math.isnan(value):
        return "-"
    if math.isinf(value):
        return str(value)
    size = math.floor(math.log10(abs(value))) if value else 0
    if error and _ROUNDING * max(abs(value), 0.01) < error < math.inf:
        decimals = 1 - math.floor(math.log10(error))
        if decimals <= 12 and size < 15:
            return f"{round(value, decimals) + 0.0:,.{max(decimals, 0)}f}"
    if not -5 <= size < 15:
        return f"{value:.{min(digits, 3)}g}"
    text = f"{value + 0.0:,.{max(digits - 1 - size, 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def span(low: float, high: float) -> str:
    """An interval, both ends to the same digit."""
    error = (high - low) / 2
    return f"{figure(low, error)} to {figure(high, error)}"


def estimated(mean: float, low: float, high: float) -> str:
    """An estimate with its interval in brackets."""
    return f"{figure(mean, (high - low) / 2)} ({span(low, high)})"


def percent(share: float) -> str:
    """A confidence level or a share, such as 95%."""
    return f"{100 * share:.10g}%"
