"""How far rounding explains a sum of probabilities that misses 1."""

import decimal
from collections.abc import Sequence

SOLVER_TOLERANCE = 1e-7  # How far an LP solver may break a constraint, such as x >= 0.

_COARSEST = 0.005  # The most that writing two decimals changes a number.


def rounding_error(numbers: Sequence[float]) -> float:
    """Returns the most that writing some numbers with their digits changes their sum.

    Trailing zeros are lost, so all are taken to have had as many decimals, or as many significant
    digits, as the longest has.
    """
    written = [decimal.Decimal(repr(number)).normalize() for number in numbers]
    digits = max(len(one.as_tuple().digits) for one in written)
    last_decimal = min(int(one.as_tuple().exponent) for one in written)
    places = (max(last_decimal, one.adjusted() + 1 - digits if one else -999) for one in written)
    return sum(min(10.0**place / 2, _COARSEST) for place in places)
