"""A cell file is data: loading one runs no code, ends quickly, and changes no global setting."""

import json
import logging
import math
import sys
import tempfile
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pybamm
import pytest
import yaml
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import pybamm_cvm as cvm
from pybamm_cvm.conversion.bpx_format.formulas import parse_formula
from pybamm_cvm.conversion.cell_file import check_formulas
from pybamm_cvm.conversion.parameter_json import dumps

STORED = json.loads((Path(__file__).parents[1] / "fixtures" / "cell-2-full.json").read_text())
MARKER = "0 * len(str(open({}, chr(119))))".format("+".join(f"chr({ord(c)})" for c in "marker"))
NEGATIVE, OCP = "Negative electrode", "Negative electrode OCP [V]"


@pytest.fixture(autouse=True)
def nothing_ran(tmp_path, monkeypatch):
    """Each harmful file here would create ``marker``, itself or by importing ``beside``."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    Path("beside.py").write_text("open('marker', 'w').close()\n")
    yield
    assert not Path("marker").exists()


def load_text(text, name="given.yaml"):
    Path(name).write_text(text)
    return cvm.load_cell(name)


def node(kind, *children, **fields):
    return {"$type": f"pybamm.{kind}", "children": list(children), "domains": {}} | fields


def named(name, kind="Parameter", *inputs):
    names = {"input_names": ["x"] * len(inputs), "has_diff_variable": False, "print_name": None}
    return node(kind, *inputs, name=name, **names)


def function(body):
    return node("ExpressionFunctionParameter", body, name="f", func_name="f", func_args=["x"])


X = named("x")


def table(**fields):
    points = {"x": [[0, 1]], "y": [0, 1], "interpolator": "linear"}
    return node("Interpolant", X, name="table", **points | fields)


@pytest.mark.parametrize(
    "place",
    [
        (NEGATIVE, "OCP [V]"),
        (NEGATIVE, "OCP (lithiation) [V]"),
        (NEGATIVE, "Particle", "Silicon", "Diffusivity [m2.s-1]"),
        ("Electrolyte", "Conductivity [S.m-1]"),
        ("User-defined", "Contact resistance [Ohm]"),
        ("User-defined", "Group", "Inner"),
    ],
)
@pytest.mark.parametrize("form", ["json", "yaml"])
def test_a_bpx_formula_cannot_call_python(place, form, document):
    section = document["Parameterisation"]
    for name in place[:-1]:
        section = section.setdefault(name, {})
    section[place[-1]] = MARKER
    with pytest.raises(cvm.InputError, match=rf"formula of '{place[0]}.*contains 'len"):
        load_text((json.dumps if form == "json" else yaml.safe_dump)(document), f"given.{form}")


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("9**9**9", "too large"),
        ("x**9**9**9.0", "too large"),
        ("pow(9, pow(9, 9)) * x", "too large"),
        ("(9 + 0 * x)**9**9", "finite"),
        ("(9 + x)**(9 + x)**(9 + x)**(9 + x)", "finite"),
        ("exp(1000) * x", "too large"),
        ("1e999 + x", "no finite value"),
        ("(-1)**0.5 * x", "no finite value"),
        ("(" * 300 + "x" + ")" * 300, "cannot be read"),
        ("-" * 9000 + "x", "nested"),
        ("x" + "+x" * 4000, "nested"),
        ("x" + " " * 20000, "characters long"),
        ("x.real", "contains"),
        ("x(x)", "cannot be read"),
        ("exp(*x)", "cannot be read"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bpx_formula_cannot_take_long(formula, message, document, load):
    document["Parameterisation"][NEGATIVE]["OCP [V]"] = formula
    with pytest.raises(cvm.InputError, match=message):
        load(document)


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ({"a": {"x": ["a"] * 9, "y": []}}, "more than numbers"),
        ({f"a{i}": {"x": [0, 1], "y": [0, 1]} for i in range(999)}, "over 2000 fields"),
        ({f"a{i}": "x" + " " * 9000 for i in range(20)}, "far more formulas"),
    ],
)
def test_a_bpx_file_beyond_any_cell_is_refused(entries, message, document, load):
    document["Parameterisation"]["User-defined"] = entries
    with pytest.raises(cvm.InputError, match=message):
        load(document)


FORMULAS = st.recursive(
    st.sampled_from(["x", "2", "0.5", "1e-1", ".25", "3."]),
    lambda inner: (
        st.builds("{} {} {}".format, inner, st.sampled_from("+-*/"), inner)
        | st.builds("{}({})".format, st.sampled_from(["", "-", "+", "tanh", "abs"]), inner)
        | st.builds("{}(tanh({}))".format, st.sampled_from(["exp", "cosh", "sinh"]), inner)
        | st.builds("{}(1 + abs({}))".format, st.sampled_from(["log", "sqrt", "-2**-"]), inner)
    ),
)


@settings(max_examples=200)
@given(FORMULAS)
def test_a_formula_has_the_value_that_python_gives_it(formula):
    with suppress(ZeroDivisionError):
        wanted = eval(formula, vars(math) | {"x": 0.37})
        found = parse_formula(formula, pybamm.StateVector(slice(0, 1))).evaluate(y=np.array([0.37]))
        assert found == pytest.approx(wanted, rel=1e-9, abs=1e-12)


@settings(max_examples=200)
@given(
    st.lists(st.sampled_from([*"x9.e()+-*/,_'[\n", "**", "exp", "pow", "open", "if"])).map("".join)
)
def test_any_text_is_a_formula_or_is_refused(text):
    with suppress(cvm.InputError):
        parts = parse_formula(text, pybamm.Parameter("x")).pre_order()
        assert {part.name for part in parts if isinstance(part, pybamm.Parameter)} <= {"x"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: &a [1, 1]\nb: [*a, *a]", "Line 2 has a YAML alias"),
        ("a: !!python/object/apply:open [marker, w]", "tag"),
        ("a: !!python/module:beside", "tag"),
        ("[" * 100 + "]" * 100, "nested too deeply"),
        ("[" * 100_000, "nest"),
        ("a: 1\na: 2", "'a' twice"),
        ("? [1]\n: 2", "names or sections"),
        ("a: [", "not YAML"),
        ("a: " + "1:" * 100_000 + "1", "not valid BPX"),
        ("#" * 5_000_000, "over 4 MB"),
    ],
    ids=lambda text: text[:20],
)
def test_yaml_holds_plain_data_only(text, message):
    with pytest.raises(cvm.InputError, match=message):
        load_text(text)


def test_yaml_gives_the_cell_that_json_does(document, load, apart_mV):
    text = yaml.safe_dump(document).replace("3.0e-14", "3e-14")
    assert apart_mV(load(document), load_text(text)) == 0


@pytest.mark.parametrize(
    "value",
    [
        {"$type": "beside.Thing"},
        {"type": "beside.Thing"},
        {"py/object": "beside.Thing"},
        {"module": "beside", "class": "Thing"},
        {"type": "Scalar", "value": 1, "module": "beside", "class": "Thing"},
        {"$type": "type", "class": "beside.Thing"},
        {"$type": "builtins.tuple", "items": [[{"$type": "beside.Thing"}]]},
        [{"$type": "beside.Thing"}],
        function(node("Exp", {"$type": "beside.Thing"})),
        node("FunctionParameter", name="f", inputs={"x": {"$type": "beside.Thing"}}),
        node("FunctionParameter", name="f", inputs={}, diff_variable={"$type": "beside.Thing"}),
        # PyBaMM writes these names into Python source.
        function(node("Addition", X, X, name="+ len(open('marker', 'w').name) +")),
        function(node("Negate", X, name="open('marker', 'w') and -")),
        node("InputParameter", name='a"] + open("marker', domain=[], expected_size=1),
        function(X) | {"func_name": "f(): pass\nopen('marker', 'w')\ndef g"},
        function(node("Exp", function(X))),
        # These set the size of an array or a loop.
        node("InputParameter", name="a", domain=[], expected_size=10**9),
        node("StateVector", name="y", y_slice=[{"start": 0, "stop": 10**9, "step": None}]),
        {"$type": "numpy.ndarray", "data": [0], "dtype": "S2000000000"},
        node("Scalar", name="a", value=[0] * 10),
        function(X | {"domains": {"primary": ["a"] * 100}}),
        function(table(_num_derivatives=10**12)),
        function(table(y=[[0] * 9] * 2)),
        function(table(x=[[0]] * 30)),
    ],
)
def test_cell_json_builds_nothing_but_formulas(value, load):
    with pytest.raises(cvm.InputError, match=r"'Note' .*only numbers, tables and"):
        load(STORED | {"Note": value})


def test_a_function_cannot_pass_its_name_off_as_python(load):
    timed = function(node("Time")) | {"name": "(lambda _: open('marker', 'w'))"}
    values = load(STORED | {"Note": timed}).parameter_values()
    with pytest.raises(SyntaxError):
        pybamm.EvaluatorPython(values.process_symbol(pybamm.Parameter("Note")))(t=0)


@pytest.mark.parametrize("kind", ["circle", "references", "arguments"])
def test_references_between_parameters_cannot_multiply(kind, load):
    def call(name, argument=X):
        return named(name, "FunctionParameter", argument)

    entries = {"f40": function(node("Addition", X, X, name="+"))}
    for level in range(40):
        inner = OCP if kind == "circle" else f"f{level + 1}"
        twice = node("Addition", call(inner), call(inner), name="+")
        nested = call(inner, node("Addition", X, X, name="+"))
        entries[f"f{level}"] = function(nested if kind == "arguments" else twice)
    with pytest.raises(cvm.InputError, match="itself" if kind == "circle" else "far more terms"):
        load(STORED | entries | {OCP: function(call("f0"))})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[" * 100_000, "nested too deeply"),
        ("[" + "[]," * 400_000 + "[]]", "more sections"),
        ('{"a": ' + "9" * 5000 + "}", "not JSON"),
        (json.dumps({"a" * 1000: 1}), "names or sections"),
        (json.dumps(STORED | {"a'": "[input]"}), "no name for an input"),
        (
            json.dumps(
                STORED
                | {f"Number of reactions in {s} electrode": 1e9 for s in ("negative", "positive")}
            ),
            "Number of reactions",
        ),
    ],
    ids=lambda text: text[:20],
)
def test_json_beyond_any_cell_is_refused(text, message):
    with pytest.raises(cvm.InputError, match=message):
        load_text(text, "given.json")


def test_every_published_set_passes_the_check():
    for name in set(pybamm.parameter_sets) - {"MolicelP45B_AboutEnergy2026"}:  # which needs bpx
        document = json.loads(dumps(pybamm.ParameterValues(name)))
        before = deepcopy(document)
        check_formulas(document)
        assert document == before


def test_every_function_of_pybamm_survives_saving():
    def resistance(T):
        x = T / 300
        one = [pybamm.arcsinh, pybamm.arctan, pybamm.cos, pybamm.erf, pybamm.sin, pybamm.sinh]
        one += [abs, pybamm.sign, pybamm.Floor, pybamm.Ceiling, pybamm.NotConstant]
        two = [pybamm.minimum, pybamm.maximum, pybamm.hypot, pybamm.arcsinh2, pybamm.Equality]
        rest = (x < 1) + (x <= 1) + x % 2 + pybamm.reg_power(x, 0.5)
        return 1e-3 * (sum(f(x) for f in one) + sum(f(x, x * x) for f in two) + rest)

    values = pybamm.ParameterValues("Chen2020")
    values.update({"Contact resistance [Ohm]": resistance, "Current function [A]": "[input]"})
    (cell := cvm.load_cell(values)).save("cell.json")
    assert cvm.load_cell("cell.json").resistance == cell.resistance > 0.01


def test_saving_what_could_not_be_loaded_is_not_silent(full_cell, warns):
    thermal = replace(full_cell(0).full.thermal, sensor_share=2.0)
    with pytest.raises(cvm.InputError, match="sensor_share"):
        replace(full_cell(0), full=replace(full_cell(0).full, thermal=thermal)).save("cell.json")
    values = pybamm.ParameterValues("Chen2020")
    values["Note"] = pybamm.Vector([1, 2])
    with warns("cell-file-unreadable"):
        cvm.load_cell(values).save("cell.json")


def listed(text):
    return {"$type": "pybamm.Scalar", "value": 0, "name": text}


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("full.thermal.sensor_share", v) for v in (-3, 0, 1.5, math.nan, None, listed("[1]"))),
        *(
            ("full.experience.temperatures", listed(text))
            for text in ("[]", "[300]", "[315, 268]", "[0, 40]", "[NaN, 300]", '["a", "b"]', "[[")
        ),
        *(
            ("full.experience.rest_error", listed(t))
            for t in ("[]", "[-1, 1]", "[1, 1]", "[[1], 1]")
        ),
        ("full.experience.socs", 0.5),
        ("full.experience.currents", "absent"),
        ("full.electrolyte_time", 20),
        ("full model", 2),
        ("negative kinetic shape at half filling", 0),
        ("positive electrolyte concentration", math.inf),
        ("negative stoichiometry at 0% SOC", 1.2),
        ("negative diffusivity curve at half filling", function(X)),
    ],
)
def test_our_own_entries_are_checked(name, value, load):
    document = STORED | {f"pybamm-cvm {name}": value}
    with pytest.raises(cvm.InputError, match=name):
        load({key: each for key, each in document.items() if each != "absent"})


@pytest.mark.parametrize(
    "value", [1, listed("open('marker', 'w')"), listed("[]"), listed("(" * 999)]
)
def test_the_model_options_are_checked(value, load):
    with pytest.raises(cvm.InputError, match="'Model options' must be"):
        load(STORED | {"Model options": value})


def places(section):
    for key, value in section.items() if isinstance(section, dict) else enumerate(section[:3]):
        yield section, key
        if isinstance(value, dict | list) and key != "domains":
            yield from places(value)


ODD = [None, True, -1, 0, 1e308, 10**30, math.nan, "", MARKER, "9**9**9", "beside.Thing", [], {}]
ODD += [{"$type": "beside.Thing"}, [[1, 2]], {"x": [0], "y": []}, X]


@pytest.mark.filterwarnings("ignore")
@settings(max_examples=40, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(bpx=st.booleans(), seed=st.integers(0, 10**6))
def test_a_damaged_file_is_a_finite_cell_or_is_refused(bpx, seed, document, load):
    damaged, rng = deepcopy(document if bpx else STORED), np.random.default_rng(seed)
    everywhere = list(places(damaged))
    for index in rng.choice(len(everywhere), 3):
        section, key = everywhere[index]
        section[key] = deepcopy(ODD[rng.integers(len(ODD))])
    with suppress(cvm.InputError):
        cell = load(damaged)
        assert np.isfinite([cell.capacity_Ah, *cell.open_circuit_voltage([0, 1])]).all()


def global_settings():
    loggers = logging.getLogger().level, pybamm.logger.level
    return (
        tempfile.tempdir,
        list(warnings.filters),
        np.geterr(),
        loggers,
        dict(vars(pybamm.settings)),
    )


@pytest.mark.filterwarnings("error")
def test_files_load_in_threads_and_change_no_setting(document, load, monkeypatch):
    document["Header"]["BPX"] = 1.0
    del document["State"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # importing bpx warns
        capacity = load(document).capacity_Ah
    before, interval = global_settings(), sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with monkeypatch.context() as patch, ThreadPoolExecutor(4) as pool:
            patch.setattr(warnings, "catch_warnings", None)  # other threads would see its filters
            patch.setattr(tempfile, "NamedTemporaryFile", None)
            cells = list(pool.map(cvm.load_cell, ["given.json"] * 4))
    finally:
        sys.setswitchinterval(interval)
    assert [cell.capacity_Ah for cell in cells] == [capacity] * 4
    assert global_settings() == before
