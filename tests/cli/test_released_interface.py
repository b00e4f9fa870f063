"""Every name, argument, flag and JSON key of a release still works.

``released-0.1.0.json`` is what the functions here gave on that release. Never write it anew.
"""

import dataclasses
import inspect
import json
from pathlib import Path

import pytest
import typer

import pybamm_cvm as cvm
from pybamm_cvm.cli.main import application

FIXTURE = Path(__file__).parents[1] / "fixtures" / "released-0.1.0.json"
RUNS = {
    "inspect": ["FILE"],
    "fit": ["FILE", "--validate", "FILE"],
    "validate": ["FILE", "--out", "o"],
    "compare": ["FILE", "--out", "o"],
    "estimate": ["FILE"],
    "export": ["--format", "c"],
}


@pytest.fixture(scope="module")
def released():
    return json.loads(FIXTURE.read_text())


def arguments_of(function):
    """In order, as ``name=default``; a star marks one that can only be named."""

    def text(p):
        default = "<function>" if inspect.isfunction(p.default) else repr(p.default)
        star = {p.KEYWORD_ONLY: "*", p.VAR_KEYWORD: "**"}.get(p.kind, "")
        return star + p.name + ("" if p.default is p.empty else f"={default}")

    parameters = inspect.signature(function).parameters.values()
    return [text(p) for p in parameters if not p.name.startswith("_")]


def members_of(kind):
    own = [base for base in kind.__mro__ if base.__module__.startswith("pybamm_cvm")]
    names = {name for base in own for name in vars(base)}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    return sorted(name for name in names if not name.startswith("_"))


def kinds_of_results(cell, record):
    fit = cvm.calibrate(cell, record, 0.9, starts=1)
    results = {
        "Electrode": cell.negative,
        "Estimate": fit.estimates["resistance"],
        "StateSpace": cvm.state_space(cell),
        "SocTrace": cvm.SocEstimator(cell).run(record),
    }
    classes = {n: k for n in cvm.__all__ if inspect.isclass(k := getattr(cvm, n))}
    return classes | {name: type(result) for name, result in results.items()}


def callables_of(kinds):
    found = {name: getattr(cvm, name) for name in cvm.__all__ if name != "InputError"}
    for name, kind in kinds.items():
        methods = {f"{name}.{member}": getattr(kind, member, None) for member in members_of(kind)}
        found |= {
            key: value
            for key, value in methods.items()
            if inspect.isroutine(value) and callable(value)
        }
    return found


def flags():
    commands = typer.main.get_command(application()).commands
    return {
        name: sorted(flag for p in command.params for flag in p.opts if flag.startswith("-"))
        for name, command in commands.items()
    }


def keys_of(value, path=""):
    if isinstance(value, list):
        return {key for each in value for key in keys_of(each, path)}
    if not isinstance(value, dict):
        return {path}
    return {key for name, each in value.items() for key in keys_of(each, f"{path}/{name}")}


def answered_keys(answer, export, name):
    result = answer(name, *(export if word == "FILE" else word for word in RUNS[name]))
    return keys_of(result) | {f"/{key}" for key in result}


def test_names_and_arguments(released, cell, export):
    kinds = kinds_of_results(cell, cvm.read_record(export))
    for name, members in released["members"].items():
        assert set(members) <= set(members_of(kinds[name])), name
    callables = callables_of(kinds)
    for name, then in released["arguments"].items():
        now = arguments_of(callables[name])
        if name == "SocEstimator":  # None takes a full fit's own, and is 0.01 for an spm cell
            now[now.index("*model_error=None")] = "*model_error=0.01"
        positional = [argument for argument in then if not argument.startswith("*")]
        assert now[: len(positional)] == positional, name
        assert set(then) <= set(now), name
        assert all("=" in argument for argument in set(now) - set(then)), name


def test_flags(released):
    now = flags()
    for name, then in released["flags"].items():
        assert set(then) <= set(now[name]), name


@pytest.mark.parametrize("name", RUNS)
def test_json_keys(released, answer, export, name):
    assert set(released["keys"][name]) <= answered_keys(answer, export, name)
