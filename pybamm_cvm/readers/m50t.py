"""Fetch the paper's measurements: LG INR21700-M50T cell W8, from Pozzato et al. 2022."""

from pathlib import Path
from typing import Literal, NamedTuple

from pybamm_cvm._errors import InputError, option, require_choice
from pybamm_cvm._files import PathLike, cache_folder
from pybamm_cvm.readers.reader import read_record
from pybamm_cvm.records.record import Hold, Record

SOURCE = (
    "https://raw.githubusercontent.com/COBRAPROsimulator/COBRAPRO/"
    "6c36d62d86de46138946971e9ef4ded9076e0e9f/data/LG_INR21700_M50T/"
)


class Measurement(NamedTuple):
    """The file name, the initial SoC and the hash of one published record."""

    file: str
    initial_soc: float
    sha256: str


MEASUREMENTS = {
    "hppc": Measurement(
        "HPPC_data_W8_Diag1.mat",
        1.0,
        "5a97f1f7beac8efbb238db452b8c77a5a643402ecd71a06d7cef301f43e268fd",
    ),
    "udds": Measurement(
        "UDDS_W8_cyc1.mat",
        0.7816,
        "b3f56d1dc504586712e0edf04a7945423ecc5cda4ec4994738c8477b6278fe4e",
    ),
    "c20": Measurement(
        "capacity_test_data_W8_Diag1.mat",
        1.0,
        "a14500ce60f3099fe9c471fb54d63569f336ce7403d5714bf6a3f7ff8115b414",
    ),
}


def _download(wanted: Measurement) -> Path:
    """Return the path of a file in the cache, and download the file if it is not there."""
    import pooch

    try:
        return Path(
            pooch.retrieve(
                SOURCE + wanted.file,
                known_hash=f"sha256:{wanted.sha256}",
                fname=wanted.file,
                path=cache_folder() / "m50t",
            )
        )
    except (OSError, ValueError) as error:
        cause = "its hash is wrong" if "hash" in str(error) else type(error).__name__
        raise InputError(
            f"Could not download {wanted.file} ({cause}). Fetch {SOURCE}{wanted.file} "
            f"some other way, and name its folder with {option('data')}."
        ) from error


def m50t_record(
    name: Literal["hppc", "udds", "c20"], *, data: PathLike | None = None, hold: Hold = "backward"
) -> Record:
    """Return one of the paper's three measured records of an LG M50T cell.

    The file is downloaded once and checked by its hash, unless ``data`` is given.

    Parameters
    ----------
    name : {"hppc", "udds", "c20"}
        The pulse test, the drive cycle or the C/20 discharge. They start at a SoC of 1, 0.7816
        and 1.
    data : path, optional
        A folder that holds the original .mat file, or ``<name>.csv``.
    hold : {"backward", "forward", "linear"}
        The current between two samples, as in `Record`.

    Returns
    -------
    Record
        Time [s], current [A, discharge positive] and voltage [V].

    Examples
    --------
    Here a folder with a generated file stands in for the download.

    >>> import pybamm_cvm as cvm
    >>> import pathlib, tempfile
    >>> text = "Time [s],Current [A],Voltage [V]\\n0,0,4.19\\n1,-0.24,4.18\\n2,-0.24,4.18\\n"
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = pathlib.Path(folder, "c20.csv").write_text(text)
    ...     record = cvm.m50t_record("c20", data=folder)
    >>> record.current.tolist()
    [0.0, 0.24, 0.24]
    """
    require_choice("M50T record", name, MEASUREMENTS)
    wanted = MEASUREMENTS[name]
    if data is None:
        path = _download(wanted)
    elif not (path := Path(data, wanted.file)).is_file():
        path = Path(data, f"{name}.csv")
        if not path.is_file():
            raise InputError(f"{data} holds neither {wanted.file} nor {name}.csv. Add one of them.")
    if path.suffix == ".mat":
        return read_record(path, hold=hold, time_unit="s", current_unit="A", voltage_unit="V")
    return read_record(path, hold=hold)
