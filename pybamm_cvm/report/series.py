"""A result that runs over time, as a CSV file and a figure."""

from typing import Any

from pybamm_cvm.report.figures import png


def csv(frame: Any) -> str:
    return frame.to_csv(index=False, lineterminator="\n")


def series_csv(result: Any) -> str:
    """Time and current keep every digit, and the rest more than a cycler resolves."""
    frame = result.to_dataframe()
    return csv(frame.round(dict.fromkeys(frame.columns[2:], 7)))


def series_files(stem: str, result: Any) -> dict[str, str | bytes]:
    return {f"{stem}.csv": series_csv(result), f"{stem}.png": png(result.plot)}
