"""The C filter's stored state opens in later releases, and only in its own cell's code.

``spm_stored-1.json`` holds what the C of release 0.1.0 stored after 50 minutes of generated
pulses, on a 64-bit little-endian machine. ``spm_stored-2.json`` holds the second layout, after the
same time on a generated aged cell. Never write either anew.
"""

import json
from contextlib import chdir
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import pybamm_cvm as cvm

HERE = Path(__file__).parent
FIXTURES = HERE.parent / "fixtures"
SAMPLES = json.loads((FIXTURES / "spm_stored-1.json").read_text())
HELD = ("soc", "soc_variance", "capacity_Ah", "offset")
BAD_STATE = 4

pytestmark = pytest.mark.filterwarnings("ignore:.*current limits", "ignore:A new note")


def cell_of(sample):
    with chdir(FIXTURES):  # the released ID depends on the path, as it was typed
        cell = cvm.load_cell(sample["cell"])
    capacity = sample["positive_capacity_share"] * cell.positive.capacity_Ah
    return replace(cell, positive=replace(cell.positive, capacity_Ah=capacity))


def restored(export, data):
    printed = export.run(HERE / "restore.c", input=bytes(data), text=False, check=True).stdout
    return np.array(printed.split(), dtype=float)


@pytest.mark.parametrize("name", SAMPLES)
def test_a_state_that_the_release_stored_is_restored_whole(build, name, tmp_path):
    sample = SAMPLES[name]
    export = build(cell_of(sample), tmp_path, "-O0", **sample["options"])
    data = bytearray.fromhex(sample["bytes"])
    *held, ratio, later = restored(export, data)
    assert [*held, later] == [0, *(sample[key] for key in HELD), sample["soc"]]
    assert ratio == pytest.approx(export.cell.capacity_Ah / sample["capacity_Ah"], abs=0.02)
    data[150] ^= 1
    assert restored(export, data)[0] == BAD_STATE
    for other in SAMPLES.keys() - {name}:
        assert restored(export, bytes.fromhex(SAMPLES[other]["bytes"]))[0] == BAD_STATE


def test_a_state_of_the_second_layout_is_restored_whole(build, tmp_path):
    sample = json.loads((FIXTURES / "spm_stored-2.json").read_text())
    export = build(cvm.load_cell(FIXTURES / sample["cell"]), tmp_path, "-O0")
    held = [sample[key] for key in (*HELD, "resistance_ratio", "soc")]
    assert list(restored(export, bytes.fromhex(sample["bytes"]))) == [0, *held]


def test_a_renamed_cell_keeps_its_id_and_can_be_given_the_released_one(build, tmp_path):
    sample = SAMPLES["spm"]
    cell, data = cell_of(sample), bytes.fromhex(sample["bytes"])
    renamed = replace(cell, name="moved/cell.json", notes=("A new note.",))
    assert restored(build(renamed, tmp_path / "a", "-O0"), data)[0] == BAD_STATE
    told = build(renamed, tmp_path / "b", f"-DSPM_EARLIER_EXPORT_ID={sample['id']}")
    assert list(restored(told, data)[:2]) == [0, sample["soc"]]

    def new_id(cell, **options):
        return cvm.export_c(cell, tmp_path, **options)[1].read_text().split("EXPORT_ID ")[1][:10]

    # The ID that states are stored with. A later release must give the same.
    assert new_id(cell) == new_id(renamed, dt=2, prefix="other") == "0x3160165E"
    assert new_id(replace(cell, resistance=1.001 * cell.resistance)) != new_id(cell)


@pytest.mark.parametrize("name", ["cell-3-fitted.json", "cell-3-spm.json"])
def test_a_state_that_release_1093824_stored_is_restored_whole(build, name, tmp_path):
    """That release's ID rests on round-off, so it is given."""
    sample = json.loads((FIXTURES / "spm_stored-2-1093824.json").read_text())[name]
    flags = f"-DSPM_EARLIER_EXPORT_ID={sample['id']}"
    export = build(cvm.load_cell(FIXTURES / name), tmp_path, flags)
    held = [sample[key] for key in (*HELD, "resistance_ratio", "soc")]
    assert list(restored(export, bytes.fromhex(sample["bytes"]))) == [0, *held]
