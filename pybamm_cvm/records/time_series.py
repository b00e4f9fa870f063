"""The base class of a record and of the results that have a value at each of its samples."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

from pybamm_cvm._arrays import Array, FrozenArrays

if TYPE_CHECKING:
    import pandas as pd


class TimeSeries(FrozenArrays, ABC):
    """Read-only columns over time, which convert to a data frame."""

    @abstractmethod
    def _columns(self) -> dict[str, Array]:
        """Return the columns by heading. Time and current come first."""

    def to_dataframe(self) -> pd.DataFrame:
        """Return the samples as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each sample. Each heading states its column's unit.

        Examples
        --------
        >>> import pybamm_cvm as cvm
        >>> list(cvm.Record([0, 1], [0, 2]).to_dataframe().columns)
        ['Time [s]', 'Current [A]']
        """
        import pandas as pd

        return pd.DataFrame(self._columns())
