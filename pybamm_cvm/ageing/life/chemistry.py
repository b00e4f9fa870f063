"""Warn if a cell is not of the chemistry that a law was measured on."""

from pybamm_cvm._notices import Notice, note, warning
from pybamm_cvm.ageing.fade.law import FadeLaw
from pybamm_cvm.fitting.chemistry import chemistry_of
from pybamm_cvm.fitting.settings import HARD_CARBON, TITANATE
from pybamm_cvm.model.cell import Cell

_OXIDE = "an oxide such as NMC or NCA"  # which the voltage does not tell apart
_LFP_PLATEAU = 3.55  # V against lithium, below which a positive stays if it is LFP


def _family(cell: Cell) -> str:
    if (negative := chemistry_of(cell).negative) in (TITANATE, HARD_CARBON):
        return "LTO" if negative == TITANATE else "sodium-ion"
    return (
        "LFP"
        if cell.positive.potential(cell.positive.stoichiometry(0.7)) < _LFP_PLATEAU
        else _OXIDE
    )


def chemistry_notices(cell: Cell, law: FadeLaw) -> list[Notice]:
    family = _family(cell)
    tested = law.chemistry if law.chemistry in (None, "LFP", "LTO", "sodium-ion") else _OXIDE
    if tested not in (None, family):
        return [
            warning(
                "other-chemistry",
                "The law {law} is for {tested}, but the cell {cell} is of another chemistry: "
                "{found}. It will not age like this. Fit a law to a test of this cell.",
                law=law.name,
                tested=law.chemistry,
                cell=cell.name,
                found=family,
            )
        ]
    if cell.name.startswith(law.name):
        return []
    return [
        note(
            "law-of-unknown-cell",
            "A law holds only for the make of cell that was tested. See that {law} is from the "
            "same make and chemistry as {cell}, which is {found}.",
            law=law.name,
            cell=cell.name,
            found=family,
        )
    ]
