"""What a method says of itself, and the largest problem that it is given."""

from collections.abc import Callable, Collection
from typing import Any, NamedTuple

from rrsim.interface.errors import InputError

DEFAULT_DRAWS = 1000
#: The most memory that a method may expect to need, in bytes.
MAX_MEMORY = 16 * 10**9


def typical_bytes(n: int, p: int, draws: int = 1000, copies: int = 20) -> int:
    """A generous estimate of a method's memory, for X of shape (n, p).

    Parameters
    ----------
    n, p : int
    draws : int
        It keeps a few arrays with a row for each draw.
    copies : int
        And this many copies of X. Cross-validation in ten folds takes about 100.

    Returns
    -------
    int

    Examples
    --------
    >>> rrsim.interface.typical_bytes(100, 300)
    24000000
    """
    return 8 * (copies * n * p + 6 * draws * (n + p))


class Traits(NamedTuple):
    """The attributes that a method may have, with the values that hold without them.

    Attributes
    ----------
    results_version : int
        Raise it to have stored trials computed again.
    families : tuple of str or None
        The families of response that it has a form for. Any other is refused.
    default_invariance, invariance_with_groups : str
        What `rrsim.infer` assumes in the linear model, without groups and with them.
    uses_groups : bool or None
        If false, `rrsim.infer` refuses groups. If true, it warns of those that are ignored.
    uses_invariance : bool
        Whether its answer depends on `problem.invariance`. Only then do figures name that.
    holds_over_many_tests : bool
        If false, `rrsim.infer` warns that adjusted or simultaneous p-values may be too small.
    depends_on_units : bool
        If true, `rrsim.infer` standardizes y as well as X, so that its answer does not.
    simultaneous, takes_contrasts : bool
        Whether its intervals hold for all targets at once, and whether it may be given contrasts.
    draws : int
        With another number than 1,000, a correction for many tests asks for no further draws.
    diagnostic_names : tuple of str
        The further columns that its answer has, also if no target is left to ask about.
    bytes_needed : callable
        Its memory, from n and p; `typical_bytes` by default. Too large a problem is refused first.

    Examples
    --------
    >>> rrsim.interface.Traits.of(rrsim.methods.RR()).families
    ('gaussian',)
    """

    results_version: int = 1
    families: Collection[str] | None = None
    default_invariance: str = "exchangeable"
    invariance_with_groups: str = "cluster"
    uses_groups: bool | None = None
    uses_invariance: bool = False
    holds_over_many_tests: bool = True
    simultaneous: bool = False
    depends_on_units: bool = False
    takes_contrasts: bool = True
    draws: Any = DEFAULT_DRAWS
    diagnostic_names: tuple[str, ...] = ()
    bytes_needed: Callable[[int, int], int] | None = None

    @classmethod
    def of(cls, method: Any) -> "Traits":
        """Those of a callable, or of the function whose options it has filled in."""
        owners = getattr(method, "func", method), method
        known = [(one, name) for one in owners for name in cls._fields if hasattr(one, name)]
        return cls(**{name: getattr(one, name) for one, name in known})


def require_size(n: int, p: int, what: str, traits: Traits = Traits()) -> None:  # noqa: B008
    """Refuse a problem that is past the limit, before any memory is spent on it."""
    if (needed := (traits.bytes_needed or typical_bytes)(n, p)) > MAX_MEMORY:
        further = traits.draws - DEFAULT_DRAWS if isinstance(traits.draws, int) else 0
        if needed - typical_bytes(n, p, further, 0) <= MAX_MEMORY:
            what = f"draws={traits.draws:,}"  # with the usual number it would fit
        raise InputError(
            f"{what} is too large: {n:,} rows and {p:,} columns would need about "
            f"{needed / 1e9:,.0f} GB of memory, and the limit is {MAX_MEMORY / 1e9:.0f} GB"
        )
