"""Read Parquet files, through pyarrow."""

from pathlib import Path
from typing import Any

import pandas as pd

from pybamm_cvm.readers.columns import assign_roles
from pybamm_cvm.readers.formats.frame import stated_unit
from pybamm_cvm.readers.names import clean_text
from pybamm_cvm.readers.options import Options
from pybamm_cvm.readers.table import Table, check_rows, check_size


def _series(column: Any) -> pd.Series:
    """Convert an Arrow column to numbers, durations, dates or text."""
    import pyarrow as pa

    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    kind = column.type
    if pa.types.is_time(kind):  # fastparquet stores durations so, also those of over a day
        ticks = column.cast(pa.int64() if kind.bit_width == 64 else pa.int32())
        column = ticks.cast(pa.int64()).cast(pa.duration(kind.unit))
    elif pa.types.is_decimal(kind):
        column = column.cast(pa.float64())
    elif pa.types.is_binary(kind) or pa.types.is_large_binary(kind):
        column = column.cast(pa.large_string())
    return column.to_pandas()


def read_parquet(path: Path, options: Options) -> Table:
    """Read the columns that a record needs from a Parquet file."""
    import pyarrow as pa
    from pyarrow.parquet import ParquetFile

    with path.open("rb") as file:  # given a name, the library might take it for a URI
        stored = ParquetFile(file, page_checksum_verification=True)
        about, fields = stored.metadata, list(stored.schema_arrow)
        check_rows(about.num_rows)
        check_size(sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups)))
        names = [
            "Time" if f.name == "__index_level_0__" and pa.types.is_temporal(f.type) else f.name
            for f in fields
        ]
        units = [stated_unit(field.metadata or {}) for field in fields]
        columns = assign_roles([clean_text(name) for name in names], options, units)
        read = stored.read(sorted({fields[column.position].name for column in columns.values()}))
    cells = pd.DataFrame(
        {role: _series(read[fields[c.position].name]) for role, c in columns.items()}
    )
    cells.index += 1
    return Table(columns, cells, options.decimal)
