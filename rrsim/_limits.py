"""The largest problem that rrsim accepts."""

from rrsim._errors import InputError

#: The limit on `memory_needed`, in bytes.
MAX_MEMORY = 16 * 10**9


def memory_needed(n: int, p: int, method: object = None) -> int:
    """A generous estimate, in bytes, of what a method needs for n rows and p columns.

    Any method keeps some copies of X, and a few arrays with a row for each draw. Cross-validation
    keeps copies for each fold too.
    """
    draws = getattr(method, "draws", 1000)
    copies = 100 if hasattr(method, "folds") or hasattr(method, "nodewise_folds") else 20
    return 8 * (copies * n * p + 6 * draws * (n + p))


def require_size(n: int, p: int, what: str, method: object = None) -> None:
    """Refuse a problem that is past the limit, before any memory is spent on it."""
    needed = memory_needed(n, p, method)
    if needed > MAX_MEMORY:
        raise InputError(
            f"{what} is too large: {n:,} rows and {p:,} columns would need about "
            f"{needed / 1e9:,.0f} GB of memory, and the limit is {MAX_MEMORY / 1e9:.0f} GB"
        )
