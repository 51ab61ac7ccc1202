"""The systems by Monte Carlo.

Each module plays out lives from the papers' descriptions and puts its own prices on them.
Nothing here imports `maintlib.models` or `maintlib.exact`, so agreement is evidence for both.
A protocol lists what is read of each system; it is a frozen dataclass so that this is read-only.
"""
