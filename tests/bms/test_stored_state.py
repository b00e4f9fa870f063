"""The C filter's stored state opens in later releases, and only in its own cell's code.

``spm_stored-1.json`` holds what the C of release 0.1.0 stored after 50 minutes of generated
pulses, on a 64-bit little-endian machine. ``spm_stored-2.json`` holds the second layout, after the
same time on a generated aged cell. ``spm_stored-2-named.json`` holds the same for the first fit of
a named cell, and the IDs of all those fits. Never write one anew.
"""

import json
import re
import shutil
from contextlib import chdir
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import pybamm_cvm as cvm
from pybamm_cvm.export.c import numbers
from pybamm_cvm.export.c.export_id import cell_digest
from pybamm_cvm.model.cell import origin_of
from pybamm_cvm.model.fields import fingerprint, leaves, with_leaves
from pybamm_cvm.plugin import named_cells

HERE = Path(__file__).parent
FIXTURES = HERE.parent / "fixtures"
SAMPLES = json.loads((FIXTURES / "spm_stored-1.json").read_text())
NAMED = json.loads((FIXTURES / "spm_stored-2-named.json").read_text())
HELD = ("soc", "soc_variance", "capacity_Ah", "offset")
BAD_STATE = 4
PINNED = ["C6FB53FC", "1CBD055E", "3BF63479"]
FIRST_FITS = {
    "A123_26650": "698e0dda",
    "DMEGC_18650": "b2797721",
    "Hakadi_Na18650": "52f4cbc9",
    "LG_HG2": "05732416",
    "LG_M50T": "8fd865dd",
    "Panasonic_18650PF": "3710797b",
    "Samsung_30T": "b9ce6338",
}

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


@pytest.mark.parametrize("name", ["cell-3-fitted.json", "cell-3-spm.json"])
def test_a_state_that_release_1093824_stored_is_restored_whole(build, name, tmp_path):
    """That release's ID rests on round-off, so it is given."""
    sample = json.loads((FIXTURES / "spm_stored-2-1093824.json").read_text())[name]
    flags = f"-DSPM_EARLIER_EXPORT_ID={sample['id']}"
    export = build(cvm.load_cell(FIXTURES / name), tmp_path, flags)
    held = [sample[key] for key in (*HELD, "resistance_ratio", "soc")]
    assert list(restored(export, bytes.fromhex(sample["bytes"]))) == [0, *held]


def test_the_id_from_another_machine_can_be_given_for_the_second_layout(plain, build, tmp_path):
    soc, capacity, data = stored_by(plain)
    other = replace(plain.cell, resistance=0.02)
    assert restored(build(other, tmp_path / "a", "-O0"), data)[0] == BAD_STATE
    told = build(other, tmp_path / "b", f"-DSPM_EARLIER_EXPORT_ID={id_of(plain.cell)}ul")
    assert list(restored(told, data)[[0, 1, 3]]) == [0, soc, capacity]


# ---- The ID ----


def ids_of(cell, **options):
    return numbers.c_numbers(cvm.SocEstimator(cell, **options), 1.0)


def id_of(cell, **options):
    return ids_of(cell, **options)["export_id"]


def test_a_stored_cell_has_the_same_id_in_every_release(tmp_path):
    files = "cell.json", "cell-2-full.json", "cell-3-full.json"
    cells = [cvm.load_cell(FIXTURES / name) for name in files]
    assert [f"{id_of(cell):08X}" for cell in cells] == PINNED
    source = cvm.export_c(replace(cells[0], name="moved"), tmp_path, dt=2, prefix="a")[1]
    assert re.search(r"define EXPORT_ID 0x(\w{8})", source.read_text())[1] == PINNED[0]


@pytest.mark.parametrize("source", ["Chen2020", FIXTURES / "cell-3-full.json"])
def test_the_id_rests_on_no_computed_table(source):
    """As on a machine whose arithmetic is worse than any real one."""
    cell = cvm.load_cell(source)
    moved = with_leaves(
        cell, {path: v * (1 + 1e-6) for path, v in leaves(cell).items() if np.ndim(v)}
    )
    moved = replace(moved, _origin=origin_of(cell)._replace(fingerprint=fingerprint(moved)))
    ids, moved_ids = ids_of(cell), ids_of(moved)
    assert moved_ids["export_id"] == ids["export_id"]
    assert moved_ids["layout_2_id"] != ids["layout_2_id"]  # which was a checksum of the tables


def test_the_id_differs_for_another_cell_or_mesh(cell, full):
    raised = with_leaves(cell, {"positive.curves": cell.positive.curves + np.array([0.002, 0])})
    others = [cell.aged(lli=0.01), raised, cvm.load_cell("Chen2020", capacity_Ah=5)]
    others += [replace(full, resistance=share * full.resistance) for share in (1, 1.001)]
    assert len({cell_digest(each) for each in (cell, *others)}) == 6
    options = {}, {"nodes": 7}, {"scheme": "fvm-linear"}, {"capacity_std": 0}
    assert len({id_of(cell, **each) for each in options}) == 4
    assert id_of(replace(cell, min_voltage=2.8), voltage_noise=0.01) == id_of(cell)


def test_the_id_survives_saving_and_new_entries_in_the_file(cell, full, tmp_path):
    path, older = tmp_path / "cell.json", cvm.load_cell(FIXTURES / "cell-2-full.json")
    for each in (cell, replace(cell, resistance=0.02), full, older):
        replace(each, max_voltage=4.1).save(path)
        later = json.loads(path.read_text()) | {"Second series resistance [Ohm]": 0.0}
        path.write_text(json.dumps(later))
        assert cell_digest(cvm.load_cell(path)) == cell_digest(each)


# ---- Named cells ----


def stored_by(export):
    """The SoC, the capacity and the bytes after ten minutes on a generated aged twin."""
    current = np.append(0, np.tile(np.repeat([3.0, -1.0], 30), 10))
    load = cvm.Record(np.arange(current.size), current, temperature=298.15)
    twin = export.cell.aged(lli=0.1, resistance_ratio=1.3)
    voltage = cvm.simulate(twin, load, initial_soc=0.8).voltage
    rows = "\n".join(f"{i} {v} 298.15 1" for i, v in zip(current, voltage, strict=True))
    soc, capacity, data = export.run(HERE / "store.c", input=rows, check=True).stdout.split()
    return float(soc), float(capacity), bytes.fromhex(data)


@pytest.mark.parametrize("name", named_cells.catalogue())
def test_every_fit_of_a_named_cell_is_on_record(name):
    """scripts/fit_named_cells.py adds a new fit to fits.toml. None may ever be taken out."""
    cell = cvm.load_cell(name)
    assert cell_digest(cell) in named_cells.fits()[name]
    if name in NAMED["ids"]:
        assert named_cells.fits()[name][0] == FIRST_FITS[name]
        assert int(NAMED["ids"][name][:-2], 16) in ids_of(cell)["other_fit_ids"]


def test_a_state_keeps_its_soc_and_capacity_when_a_named_cell_is_fitted_again(
    build, tmp_path, monkeypatch
):
    before = cvm.load_cell("LG_HG2")
    soc, capacity, data = stored_by(build(before, tmp_path / "before", "-O0"))
    states = [*NAMED["states"], {"options": {}, "soc": soc, "capacity_Ah": capacity}]
    states[-1]["bytes"] = data.hex()

    resized = cvm.load_cell("LG_HG2", capacity_Ah=1.05 * before.capacity_Ah)
    bend = 0.01 * np.sin(np.linspace(0, 9, len(before.positive.curves)))
    changes = {
        "positive.curves": resized.positive.curves + np.outer(bend, [1, 0]),
        "negative.diffusion_time": 3 * resized.negative.diffusion_time,
        "resistance": 1.2 * resized.resistance,
    }
    folder = shutil.copytree(named_cells.FOLDER, tmp_path / "named")
    with_leaves(resized, changes).save(folder / "LG_HG2.json")
    monkeypatch.setattr(named_cells, "FOLDER", folder)
    after = cvm.load_cell("LG_HG2")
    assert cell_digest(after) not in named_cells.fits()["LG_HG2"]

    for k, state in enumerate(states):
        export = build(after, tmp_path / str(k), "-O0", **state["options"])
        data = bytearray.fromhex(state["bytes"])
        status, soc, _, capacity, _, ratio, later = restored(export, data)
        assert (status, soc, capacity) == (0, state["soc"], state["capacity_Ah"])
        assert ratio > 1.05  # the ageing that it had seen is kept too
        assert later == pytest.approx(soc, abs=1e-6)
        data[20] ^= 1
        assert restored(export, data)[0] == BAD_STATE
    for other in (resized, cvm.load_cell("Samsung_30T")):
        assert not {*ids_of(other)["other_fit_ids"]} & {*ids_of(after)["other_fit_ids"]}
