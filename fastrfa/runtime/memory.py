"""Spares a job the page faults of allocating the same large arrays again and again."""

from functools import cache

_SIZE = 30 * 2**20  # just under the most that glibc heeds


@cache
def keep_freed_pages() -> None:
    """glibc keeps twice the largest block yet freed, and gives any more back to the system."""
    bytes(_SIZE)
