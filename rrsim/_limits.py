"""The largest problem that rrsim accepts."""

from rrsim._errors import InputError

#: The limit on `memory_needed`, in bytes.
MAX_MEMORY = 16 * 10**9


def memory_needed(n: int, p: int, draws: int = 1000) -> int:
    """A rough bound, in bytes, on what the hungriest method needs for n rows and p columns.

    Cross-validation keeps about five arrays the size of X for each of twenty folds, and a
    bootstrap about eight with a row for each draw.
    """
    return 8 * (100 * n * p + 8 * draws * (n + p))


def require_size(n: int, p: int, what: str, draws: int = 1000) -> None:
    """Refuse a problem that is past the limit, before any memory is spent on it."""
    needed = memory_needed(n, p, draws)
    if needed > MAX_MEMORY:
        raise InputError(
            f"{what}: {n:,} rows and {p:,} columns with {draws:,} draws would need up to "
            f"{needed / 1e9:,.0f} GB of memory, and the limit is {MAX_MEMORY / 1e9:.0f} GB"
        )
