"""What a record shares with the results that run over its samples."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

from pybamm_cvm._arrays import Array, FrozenArrays

if TYPE_CHECKING:
    import pandas as pd


class TimeSeries(FrozenArrays, ABC):
    @abstractmethod
    def _columns(self) -> dict[str, Array]:
        """By heading; time and current come first."""

    def to_dataframe(self) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(self._columns())
