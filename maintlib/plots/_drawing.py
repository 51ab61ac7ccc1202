from .drawing import COLOURS, axes

__all__ = ["COLOURS", "axes"]
