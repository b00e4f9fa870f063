"""The paper's measurements: LG INR21700-M50T cell W8, from Pozzato et al. 2022."""

from pathlib import Path
from typing import NamedTuple

from pybamm_cvm._errors import InputError, option, require_choice
from pybamm_cvm._files import PathLike, cache_folder
from pybamm_cvm.readers.reader import read_record
from pybamm_cvm.records.record import Record

SOURCE = (
    "https://raw.githubusercontent.com/COBRAPROsimulator/COBRAPRO/"
    "6c36d62d86de46138946971e9ef4ded9076e0e9f/data/LG_INR21700_M50T/"
)


class Measurement(NamedTuple):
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


def m50t_record(name: str, *, data: PathLike | None = None, hold: str = "backward") -> Record:
    """The ``"hppc"``, ``"udds"`` or ``"c20"`` record, which start at SoC 1, 0.7816 and 1.

    It is downloaded once and checked by hash, unless ``data`` is a folder that holds
    the original .mat file or ``<name>.csv``.
    """
    require_choice("M50T record", name, MEASUREMENTS)
    wanted = MEASUREMENTS[name]
    if data is None:
        path = _download(wanted)
    elif not (path := Path(data, wanted.file)).is_file():
        path = Path(data, f"{name}.csv")
        if not path.is_file():
            raise InputError(f"{data} holds neither {wanted.file} nor {name}.csv. Add one.")
    if path.suffix == ".mat":
        return read_record(path, hold=hold, time_unit="s", current_unit="A", voltage_unit="V")
    return read_record(path, hold=hold)
