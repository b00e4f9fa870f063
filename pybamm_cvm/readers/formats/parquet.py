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


def _even_indices(schema: Any, rows: int) -> dict[str, range]:
    """Return any named index of even steps, which pandas keeps in the metadata alone."""
    indices = (schema.pandas_metadata or {}).get("index_columns", [])
    ranges = {
        str(index["name"]): range(index["start"], index["stop"], index["step"])
        for index in indices
        if isinstance(index, dict) and index.get("kind") == "range" and index.get("name")
    }
    return {name: r for name, r in ranges.items() if len(r) == rows and name not in schema.names}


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
        indices = _even_indices(stored.schema_arrow, about.num_rows)
        columns = assign_roles([clean_text(name) for name in (*names, *indices)], options, units)
        keys = [*(field.name for field in fields), *indices]
        wanted = {role: keys[column.position] for role, column in columns.items()}
        read = stored.read(sorted(set(wanted.values()) - set(indices)))
    cells = pd.DataFrame(
        {
            role: indices[key] if key in indices else _series(read[key])
            for role, key in wanted.items()
        }
    )
    cells.index += 1
    return Table(columns, cells, options.decimal)
