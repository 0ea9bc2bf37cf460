"""The largest problem that rrsim accepts."""

from rrsim.interface.errors import InputError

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


def require_size(n: int, p: int, what: str, method: object = None) -> None:
    """Refuse a problem that is past the limit, before any memory is spent on it."""
    needed = getattr(method, "bytes_needed", typical_bytes)(n, p)
    if needed > MAX_MEMORY:
        draws = getattr(method, "draws", 0)
        if isinstance(draws, int) and needed - typical_bytes(n, p, draws - 1000, 0) <= MAX_MEMORY:
            what = f"draws={draws:,}"  # with the usual number it would fit
        raise InputError(
            f"{what} is too large: {n:,} rows and {p:,} columns would need about "
            f"{needed / 1e9:,.0f} GB of memory, and the limit is {MAX_MEMORY / 1e9:.0f} GB"
        )
