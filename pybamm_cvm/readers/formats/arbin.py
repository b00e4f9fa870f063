"""Read Arbin's .res files, which are Access databases, through access-parser."""

from pathlib import Path
from typing import Any

import pandas as pd

from pybamm_cvm._errors import InputError, option
from pybamm_cvm.readers.formats.frame import cycler_table
from pybamm_cvm.readers.options import Options
from pybamm_cvm.readers.table import Table, check_rows, damaged_error, quote_all

_SAMPLES = "Channel_Normal_Table"
_TEMPERATURE = 1  # among the types of auxiliary channel


def _frame(database: Any, name: str) -> pd.DataFrame:
    """Read one table of the database, and refuse it if rows are lost."""
    if name not in database.catalog:
        return pd.DataFrame()
    if (table := database.get_table(name)) is None:
        raise damaged_error(f"its {name} is lost")
    promised = table.table_header.number_of_rows
    if name == _SAMPLES:
        check_rows(promised)
    # The library passes over what it cannot parse, row by row and cell by cell.
    columns = {key: list(values) for key, values in table.parse().items()}
    lengths = {len(values) for values in columns.values()} or {0}
    if len(lengths) > 1 or min(lengths) < promised:
        raise damaged_error(f"its {name} has {min(lengths):,} whole rows of {promised:,}")
    return pd.DataFrame(columns)


def _one_test(samples: pd.DataFrame, options: Options) -> pd.DataFrame:
    """Return the samples of the only test, or of the test that the user chose, in order."""
    tests = [str(test) for test in sorted(samples["Test_ID"].unique())]
    if (chosen := options.part(tests, "test")) is None and len(tests) > 1:
        raise InputError(
            f"The file holds the tests {quote_all(tests)}. Choose one with {option('sheet')}."
        )
    samples = samples[samples["Test_ID"].astype(str) == (chosen or tests[0])]
    return samples.sort_values("Data_Point", kind="stable")


def _with_temperatures(samples: pd.DataFrame, database: Any) -> pd.DataFrame:
    """Add a column for each auxiliary temperature channel."""
    if (extra := _frame(database, "Auxiliary_Table")).empty:
        return samples
    test = samples["Test_ID"].iloc[0]
    extra = extra[(extra["Data_Type"] == _TEMPERATURE) & (extra["Test_ID"] == test)]
    described = {
        row["Auxiliary_Index"]: {key: v for key, v in row.items() if v and isinstance(v, str)}
        for row in _frame(database, "Aux_Global_Data_Table").to_dict("records")
        if row["Data_Type"] == _TEMPERATURE
    }
    extra = extra.drop_duplicates(["Auxiliary_Index", "Data_Point"])
    for index, readings in extra.groupby("Auxiliary_Index"):
        about = described.get(index, {})
        nickname, unit = about.get("Nickname", ""), about.get("Unit", "C")
        name = f"Aux_Temperature_{index + 1} {nickname}".strip() + f"({unit})"
        samples[name] = samples["Data_Point"].map(readings.set_index("Data_Point")["X"])
    return samples


def read_res(path: Path, options: Options) -> Table:
    """Read an Arbin .res file."""
    from access_parser import AccessParser

    if path.stat().st_size % 2048:
        raise damaged_error("it ends within a page")
    database = AccessParser(str(path))
    if _SAMPLES not in database.catalog:
        raise InputError(
            f"The file is a database without a {_SAMPLES}, so it is damaged or not "
            "Arbin's. Export the test as CSV."
        )
    if max(database.catalog.values()) * database.page_size >= path.stat().st_size:
        raise damaged_error("some of its tables lie past its end")
    if (samples := _frame(database, _SAMPLES)).empty:
        raise InputError("The file holds no samples. Check that the test has run.")
    samples = _with_temperatures(_one_test(samples, options).copy(), database)
    return cycler_table(samples, options, "Arbin", time="s", current="a", voltage="v", counter="ah")
