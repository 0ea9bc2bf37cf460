"""`rr` on the whole CLIME path: a check on why two of the paper's claims fail at (100, 300).

It is no method of the paper's, and has no part in the verdicts. See docs/reproduction.md.
"""

from rrsim.methods import RR


class WholePath(RR):  # type: ignore[misc]  # mypy cannot see that methods/ is rrsim.methods
    """Minimises δλ + c̄‖m‖₁ as `rr` does, with no floor on λ and no limit on breakpoints."""

    _whole_path = True
