"""Every name, argument, result attribute, flag, JSON key and column of each release still works.

Each ``released-*.json`` is what the functions here gave on that release. Never write one again.
Its ``keywords`` are those that a function's ``**name`` took.
"""

import dataclasses
import inspect
import json
import shutil
import subprocess
import typing
from pathlib import Path

import pytest
import typer
from scipy.io import whosmat

import pybamm_cvm as cvm
from pybamm_cvm.cli.main import application
from pybamm_cvm.readers import options

FIXTURES = Path(__file__).parents[1] / "fixtures"
FULL = FIXTURES / "cell-2-full.json"
RELEASES = {
    path.stem: json.loads(path.read_text()) for path in sorted(FIXTURES.glob("released-*.json"))
}
RUNS = {
    "inspect": ["inspect", "FILE"],
    "fit": ["fit", "FILE", "--validate", "FILE"],
    "validate": ["validate", "FILE", "--out", "o"],
    "compare": ["compare", "FILE", "--out", "o"],
    "estimate": ["estimate", "FILE"],
    "export": ["export", "--format", "c"],
    "export bpx": ["export", "--format", "bpx"],
    "export circuit": ["export", "--format", "circuit", "--cell", FULL],
    "export package": ["export", "--format", "package", "--name", "Mine"],
    "export state-space": ["export", "--format", "state-space"],
    "init": ["init", "."],
    "criteria": ["fit", "given.toml", "--model", "spm", "--starts", 1],
    "health": ["health", "given.toml"],
    "run": ["run", "Discharge at 1C for 5 minutes", "--cell", FULL],
    "datasheet": ["datasheet", "--cell", FULL, "--ambient-c", 25, "--rate", 1],
}
CAMPAIGN = """\
defaults = { initial_soc = 0.9, ambient_C = 25 }
criteria = { rmse_mV = 50, peak_mV = 500 }
fit = [{ file = "log.csv" }]
validate = [{ file = "log.csv" }]
checkup = [{ file = "log.csv", age = 100 }]
"""
EXCEPTIONS = ("InputError", "ResultWarning")  # which have no signature
each_release = pytest.mark.parametrize("released", RELEASES.values(), ids=RELEASES)


def arguments_of(function):
    """List the arguments in order, as ``name=default``. A star marks a keyword-only one."""

    def text(p):
        default = "<function>" if inspect.isfunction(p.default) else repr(p.default)
        star = {p.KEYWORD_ONLY: "*", p.VAR_KEYWORD: "**"}.get(p.kind, "")
        return star + p.name + ("" if p.default is p.empty else f"={default}")

    parameters = inspect.signature(function).parameters.values()
    return [text(p) for p in parameters if not p.name.startswith("_")]


def takes_keyword(function, keyword):
    """A bare ``**name`` takes any keyword, and ``**name: Unpack[Keys]`` those of ``Keys``."""
    for p in inspect.signature(function).parameters.values():
        if p.kind is p.VAR_KEYWORD:
            kind = p.annotation
            if isinstance(kind, str):
                kind = eval(kind, inspect.unwrap(function).__globals__, vars(options))
            if typing.get_origin(kind) is not typing.Unpack:
                return True
            return keyword in typing.get_args(kind)[0].__annotations__
        if p.name == keyword:
            return p.kind is not p.POSITIONAL_ONLY
    return False


def members_of(kind):
    own = [base for base in kind.__mro__ if base.__module__.startswith("pybamm_cvm")]
    names = {name for base in own for name in vars(base)}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    return sorted(name for name in names if not name.startswith("_"))


@pytest.fixture(scope="module")
def kinds(cell, export, tmp_path_factory):
    """The public classes, and the classes of the results that public functions give."""
    campaign = tmp_path_factory.mktemp("released") / "campaign.toml"
    campaign.write_text(f"model = 'spm'\n[[fit]]\nfile = '{export}'\ninitial_soc = 0.9")
    result = cvm.fit_campaign(campaign, starts=1)
    full = cvm.load_cell(FULL).full
    results = {
        "CampaignResult": result,
        "Electrode": cell.negative,
        "ElectrodeTerms": full.negative,
        "Estimate": result.fit.estimates["resistance"],
        "FullTerms": full,
        "Limits": cvm.SocEstimator(cell).limits(),
        "StateSpace": cvm.state_space(cell),
        "SocTrace": cvm.SocEstimator(cell).run(cvm.read_record(export)),
        "Thermal": full.thermal,
    }
    classes = {n: k for n in cvm.__all__ if inspect.isclass(k := getattr(cvm, n))}
    return classes | {name: type(result) for name, result in results.items()}


def callables_of(kinds):
    found = {name: getattr(cvm, name) for name in cvm.__all__ if name not in EXCEPTIONS}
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
    """Return the path of every key at every depth of a JSON value."""
    if isinstance(value, list):
        return {key for each in value for key in keys_of(each, path)}
    if not isinstance(value, dict):
        return set()
    inner = (keys_of(each, f"{path}/{name}") | {f"{path}/{name}"} for name, each in value.items())
    return set().union(*inner)


@each_release
def test_names_and_attributes(released, kinds):
    assert set(released.get("names", ())) <= set(cvm.__all__)
    for name, members in released["members"].items():
        assert set(members) <= set(members_of(kinds[name])), name


@each_release
def test_arguments(released, kinds):
    callables = callables_of(kinds)
    for name, then in released["arguments"].items():
        now = arguments_of(callables[name])
        if "*model_error=0.01" in then:  # None takes a full fit's own, and is 0.01 for an spm cell
            now[now.index("*model_error=None")] = "*model_error=0.01"
        then, now = ([each for each in both if not each.startswith("**")] for both in (then, now))
        positional = [argument for argument in then if not argument.startswith("*")]
        assert now[: len(positional)] == positional, name
        assert set(then) <= set(now), name
        assert all("=" in argument for argument in set(now) - set(then)), name
    for name, keywords in released.get("keywords", {}).items():
        assert [k for k in keywords if not takes_keyword(callables[name], k)] == [], name


def test_the_check_of_keywords_sees_a_lost_one():
    class Keys(typing.TypedDict, total=False):
        seed: int

    def unpacked(**settings: typing.Unpack[Keys]): ...
    def spelled_out(*, seed=0): ...

    for function in (unpacked, spelled_out):
        assert takes_keyword(function, "seed")
        assert not takes_keyword(function, "starts")


@each_release
def test_flags(released):
    now = flags()
    for name, then in released["flags"].items():
        assert set(then) <= set(now[name]), name


def keys_in(path):
    """The columns of a CSV, the variables of a MATLAB file, or else nothing."""
    if path.suffix == ".csv":
        return set(path.read_text().partition("\n")[0].split(","))
    return {name for name, *_ in whosmat(path)} if path.suffix == ".mat" else set()


def outputs_of(answer, export, name):
    """The keys of a command's JSON, and those of each file that it writes."""
    shutil.copy(export, "log.csv")
    Path("given.toml").write_text(CAMPAIGN)
    values = answer(*(export if word == "FILE" else word for word in RUNS[name]))
    return keys_of(values), {file: keys_in(Path(file)) for file in values.get("files", ())}


@pytest.mark.parametrize("name", RUNS)
def test_json_keys_files_and_columns(answer, export, name):
    keys, files = outputs_of(answer, export, name)
    then = [released for released in RELEASES.values() if name in released["keys"]]
    assert then
    for released in then:
        assert set(released["keys"][name]) <= keys
        for file, columns in released.get("files", {}).get(name, {}).items():
            assert set(columns) <= files[file], file


@pytest.mark.parametrize("release", ["released-f873fd7", "released-1093824"])
def test_json_keys_of_a_full_campaign(full_fit, release):
    assert set(RELEASES[release]["keys"]["full campaign"]) <= keys_of(full_fit)


@pytest.mark.parametrize("source", ["Chen2020", FULL], ids=["spm", "full"])
def test_c_declarations(source, tmp_path):
    """C refuses a function that is declared again with other types, and a false assertion."""
    if shutil.which("cc") is None:
        pytest.skip("needs a C compiler")
    cvm.export_c(cvm.load_cell(source), tmp_path)
    then = RELEASES["released-1093824"]["c"]
    lines = ['#include "spm.h"', *then["functions"]]
    lines += [f"#ifndef {name}\n#error {name}\n#endif" for name in then["macros"]]
    facts = [f"{name} == {value}" for name, value in then["statuses"].items()]
    for struct, members in then["structs"].items():
        for name, kind in members.items():
            facts.append(f"_Generic((({struct} *)0)->{name}, {kind}: 1, default: 0)")
        # Firmware fills these by position.
        if struct in ("spm_bounds", "spm_ratings"):
            facts += [f"offsetof({struct}, {name}) == 4 * {k}" for k, name in enumerate(members)]
    lines += [f'_Static_assert({fact}, "{fact}");' for fact in facts]
    (tmp_path / "firmware.c").write_text("\n".join(lines))
    subprocess.run(["cc", "-std=c11", "-fsyntax-only", "firmware.c"], cwd=tmp_path, check=True)
