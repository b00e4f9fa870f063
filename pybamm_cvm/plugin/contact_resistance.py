"""Warn when a model leaves out the contact resistance of the set that it is given."""

from typing import Any, Self

import pybamm

from pybamm_cvm._errors import warn
from pybamm_cvm._notices import warning
from pybamm_cvm.plugin.pybamm_internals import set_symbol_processor

_PARAMETER = "Contact resistance [Ohm]"


class _WatchfulProcessor(pybamm.SymbolProcessor):
    """A symbol processor that warns when it is given a set with a contact resistance.

    The symbol processor is the only part of a model to which PyBaMM shows the parameters.
    """

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        if name == "parameter_values" and (resistance := value.get(_PARAMETER, 0)) != 0:
            amount = f" of {resistance:g} Ohm" if isinstance(resistance, int | float) else ""
            notice = warning(
                "contact-resistance-ignored",
                "The parameter set has a contact resistance{amount}, which this model ignores. "
                'Build the model with the option {{"contact resistance": "true"}}, or set '
                '"Contact resistance [Ohm]" to 0.',
                amount=amount,
            )
            warn(notice, stacklevel=pybamm.util.user_stacklevel())

    def copy(self) -> Self:
        processor = type(self)()
        processor.__dict__ = dict(vars(super().copy()))
        return processor


def watch_contact_resistance(model: Any) -> None:
    """Make a battery model without the option warn if its set has a contact resistance."""
    if isinstance(model, pybamm.BaseBatteryModel) and (
        model.options["contact resistance"] != "true"
    ):
        processor = _WatchfulProcessor()
        processor.__dict__ = dict(vars(model.symbol_processor))
        set_symbol_processor(model, processor)
