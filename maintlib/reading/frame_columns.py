"""A DataFrame's columns as cells, converted only when they are asked for."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..numerics import Array
from . import formats
from .numerals import CellValue

if TYPE_CHECKING:
    import pandas as pd

_CHUNK = 1000  # cells converted at a time, since many readers want only the first few


def _cells(column: Any) -> list[CellValue]:
    values = column.astype(object).where(column.notna(), None).tolist()
    return [formats.cell_value(v.item() if isinstance(v, np.number) else v) for v in values]


class FrameColumn(Sequence[CellValue]):
    """The cells of one column."""

    def __init__(self, series: "pd.Series[Any]") -> None:
        self._series = series
        self.is_numeric = series.dtype.kind in "iuf"

    def __len__(self) -> int:
        return len(self._series)

    def __getitem__(self, at: Any) -> Any:
        if isinstance(at, slice):
            return _cells(self._series.iloc[at])
        return _cells(self._series.iloc[[at]])[0]

    def __iter__(self) -> Iterator[CellValue]:
        for start in range(0, len(self), _CHUNK):
            yield from self[start : start + _CHUNK]

    def numbers(self) -> Array:
        """Return a numeric column as floats, with NaN for a blank."""
        return self._series.to_numpy(float, na_value=np.nan)

    def distinct(self) -> tuple[NDArray[np.intp], list[CellValue]]:
        """Return each row's place among the distinct cells, and those cells."""
        import pandas as pd

        which, values = pd.factorize(self._series, use_na_sentinel=False)
        return which, _cells(pd.Series(values))
