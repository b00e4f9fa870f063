"""The table of the schemes, by name."""

from collections.abc import Callable
from functools import lru_cache
from numbers import Integral
from typing import Final, Literal, NamedTuple

from pybamm_cvm._errors import InputError, require_choice
from pybamm_cvm.schemes import finite_volume
from pybamm_cvm.schemes.control_volume import control_volume
from pybamm_cvm.schemes.finite_difference import finite_difference
from pybamm_cvm.schemes.galerkin import galerkin
from pybamm_cvm.schemes.matched import FEWEST_NODES, MOST_NODES, matched
from pybamm_cvm.schemes.scheme import Scheme
from pybamm_cvm.schemes.series import exact
from pybamm_cvm.schemes.shells import Shells

SchemeName = Literal[
    "cvm", "cvm-matched", "fvm-hermite", "fvm-linear", "fvm-quadratic", "galerkin", "fdm", "exact"
]
DEFAULT_SCHEME: Final = "cvm-matched"
DEFAULT_NODES = 8
BMS_NODES = 6


class Entry(NamedTuple):
    """The function that builds a scheme from a node count, and the counts that it takes."""

    build: Callable[[int], Shells | Scheme]
    fewest_nodes: int = 3
    most_nodes: int = 1001  # the matrices are dense


SCHEMES = {
    "cvm": Entry(control_volume),
    "cvm-matched": Entry(matched, FEWEST_NODES, MOST_NODES),
    "fvm-hermite": Entry(finite_volume.hermite, fewest_nodes=4),
    "fvm-linear": Entry(finite_volume.linear),
    "fvm-quadratic": Entry(finite_volume.quadratic, fewest_nodes=4),
    "galerkin": Entry(galerkin, fewest_nodes=2, most_nodes=101),
    "fdm": Entry(finite_difference),
    "exact": Entry(exact, fewest_nodes=1),
}


def check_scheme(name: str, nodes: int) -> None:
    require_choice("scheme", name, SCHEMES)
    entry = SCHEMES[name]
    is_whole = isinstance(nodes, Integral) and not isinstance(nodes, bool)
    if not is_whole or not entry.fewest_nodes <= nodes <= entry.most_nodes:
        other = ", or use the scheme 'fvm-hermite'" if name in ("cvm-matched", "galerkin") else ""
        raise InputError(
            f"The scheme '{name}' takes {entry.fewest_nodes} to {entry.most_nodes} "
            f"nodes, not {nodes!r}. Give a whole number in that range{other}."
        )


@lru_cache(maxsize=128, typed=True)
def get_scheme(name: str, nodes: int) -> Scheme:
    check_scheme(name, nodes)
    built = SCHEMES[name].build(int(nodes))
    return built.scheme() if isinstance(built, Shells) else built


def shells_without_blend(name: str, nodes: int) -> Shells | None:
    """Return a scheme's shells, or None unless it is made of shells and has no mass matrix."""
    check_scheme(name, nodes)
    built = SCHEMES[name].build(int(nodes))
    return built if isinstance(built, Shells) and built.blend is None else None
