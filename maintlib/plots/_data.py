from .grids import words

__all__ = ["COUNTS", "words"]
COUNTS = ("M", "N", "L")
