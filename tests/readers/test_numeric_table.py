"""Tables that are no cycler's log."""

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import pybamm_cvm as cvm
from pybamm_cvm.readers.numeric_table import read_numeric_table
from pybamm_cvm.readers.quantities import Quantity

SPECTRUM = (
    Quantity("frequency", "freq", {"hz": 1, "khz": 1e3}),
    Quantity("real", r"real|^re\(z", {"ohm": 1, "mohm": 1e-3}),
)


def spectrum(source):
    table = read_numeric_table(source, SPECTRUM)
    values = {c: table.values(c) for c in (table.find(kind)[0] for kind in ("frequency", "real"))}
    kept = table.complete_rows(values)
    return np.array(list(values.values()))[:, kept], table.notes


TEXTS = {
    "plain": "Freq [Hz],Real [Ohm]\n1500,0.02\n500,0.025\n",
    "prefixes": "cell,real_mOhm,freq_kHz\nA,20,1.5\nA,25,0.5\n",
    "title and units": "Frequency sweep;real cell\n\nFreq;Real\nkHz;mOhm\n1,5;20\n0,5;25\n",
    "after another table": "T\tV\n1\t3.2\n2\t3.3\nFreq\tReal\n1500\t0.02\n500\t0.025\n",
    "spaces": "# the real part by frequency\n# freq real\n1.5e3 2e-2\n5e2 2.5e-2\n",
    "quoted whole": '"Freq,""Real"""\n"1500,0.02"\n"500,0.025"\n',
}


@pytest.mark.parametrize("form", TEXTS)
def test_text_gives_numbers_in_si_units(tmp_path, form):
    (tmp_path / "z.txt").write_text(TEXTS[form])
    values, notes = spectrum(tmp_path / "z.txt")
    np.testing.assert_allclose(values, [[1500, 500], [0.02, 0.025]])
    assert not notes


def test_a_frame_and_matlabs_vectors_are_tables_too(tmp_path):
    columns = {"freq_kHz": [1.5, 0.5], "real": [0.02, 0.025]}
    savemat(tmp_path / "z.mat", {"sweep": columns})
    for source in (pd.DataFrame(columns), tmp_path / "z.mat"):
        np.testing.assert_allclose(spectrum(source)[0], [[1500, 500], [0.02, 0.025]])


def test_every_dropped_row_is_reported(tmp_path):
    (tmp_path / "z.csv").write_text("Freq,Real\n3,1\n2,\nFreq,Real\n1,3\n")
    values, (dropped, text) = spectrum(tmp_path / "z.csv")
    assert values.tolist() == [[3, 1], [1, 3]]
    assert (dropped.code, dropped.values["row"]) == ("unusable-rows-dropped", 3)
    assert (text.code, text.values["row"]) == ("text-rows-left-out", 4)


def test_a_faulty_first_row_is_reported_without_a_header(tmp_path):
    (tmp_path / "z.csv").write_text("#DIV/0!, 1\n2, 2\n1, 3\n")
    table = read_numeric_table(tmp_path / "z.csv", SPECTRUM)
    kept = table.complete_rows({column: table.values(column) for column in table.find(None)})
    assert kept.tolist() == [False, True, True] and len(table.notes) == 1


def test_a_unit_of_another_quantity_is_refused():
    with pytest.raises(cvm.InputError, match=r"'mV'.*no unit of real"):
        spectrum(pd.DataFrame({"Freq": [1, 2], "Real (mV)": [1, 2]}))


@pytest.mark.parametrize(
    ("name", "first"),
    [("biologic.mpt", [1000.3201, 65.470886]), ("gamry.DTA", [200015.6, 825.8584])],
)
def test_instruments_files_give_their_first_point(data, name, first):
    assert spectrum(data / "spectra" / "instruments" / name)[0][:, 0] == pytest.approx(first)
