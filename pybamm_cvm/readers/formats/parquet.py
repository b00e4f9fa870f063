"""Parquet, through fastparquet."""

from pathlib import Path

import pandas as pd

from pybamm_cvm.readers.columns import choose
from pybamm_cvm.readers.limits import check_rows, check_unpacked
from pybamm_cvm.readers.names import text
from pybamm_cvm.readers.options import Options
from pybamm_cvm.readers.table import Table, damaged


def read_parquet(path: Path, options: Options) -> Table:
    from fastparquet import ParquetFile

    with path.open("rb") as file:  # given a name, the library would take it for a pattern
        file.seek(-4, 2)
        if file.read() != b"PAR1":
            raise damaged("its closing mark is missing")
        stored = ParquetFile(file)
        check_rows(stored.count())
        check_unpacked(sum(group.total_byte_size for group in stored.row_groups))
        names = list(stored.columns)
        columns = choose([text(name) for name in names], options)
        frame = stored.to_pandas(sorted({names[c.place] for c in columns.values()}), index=False)
    cells = pd.DataFrame({role: frame[names[c.place]] for role, c in columns.items()})
    cells.index += 1
    return Table(columns, cells, options.decimal)
