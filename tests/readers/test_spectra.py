"""Impedance spectra, as tables and as instruments write them. The small files are generated."""

import numpy as np
import pandas as pd
import pytest

import pybamm_cvm as cvm

HERTZ = np.geomspace(3000, 0.01, 23)
S = 2j * np.pi * HERTZ
OHMS = 0.02 + 2e-7 * S + 0.015 / (1 + (0.02 * S) ** 0.85) + 0.002 / np.sqrt(S)
RE, IM, ABS, DEGREES, ZERO = OHMS.real, OHMS.imag, abs(OHMS), np.angle(OHMS, deg=True), 0 * HERTZ


def text(head, *columns, between=","):
    rows = (between.join(f"{value:.8E}" for value in row) for row in zip(*columns, strict=True))
    return "\n".join([head, *rows, ""])


def read(tmp_path, content, **options):
    (tmp_path / "z.txt").write_text(content, encoding="utf-8")
    return cvm.read_spectra(tmp_path / "z.txt", **options)


ZVIEW = HERTZ, ZERO, ZERO, ZERO, RE, IM, ZERO, ZERO, ZERO
FORMS = {
    "plain": (text("frequency_Hz,real_Ohm,imag_Ohm", HERTZ, RE, IM), []),
    "named as negated": (text("f (kHz),Z' (mΩ),-Z'' (mΩ)", HERTZ / 1e3, 1e3 * RE, -1e3 * IM), []),
    "negated unsaid": (text("Freq [Hz],Re [Ohm],Im [Ohm]", HERTZ, RE, -IM), ["sign-turned"]),
    "degrees": (text("Freq/Hz,|Z|/Ohm,Phase/deg", HERTZ, ABS, DEGREES), []),
    "radians": (text("omega (rad/s),Zmod (ohm),-phase (rad)", S.imag, ABS, -np.angle(OHMS)), []),
    "bare phase": (text("f/mHz,Z/Ohm,Phase", 1e3 * HERTZ, ABS, DEGREES), ["phase-unit-assumed"]),
    "with the voltage's parts": (
        text("f/Hz,E Real,E Imag,ZRealmOhm,ZImagmOhm", HERTZ, ZERO, ZERO, 1e3 * RE, 1e3 * IM),
        [],
    ),
    "Autolab's NOVA": (
        text(
            "Index;Frequency (Hz);Z' (Ω);-Z'' (Ω);Z (Ω);-Phase (°);Time (s)",
            *(ZERO, HERTZ, RE, -IM, ABS, -DEGREES, ZERO),
            between=";",
        ).replace(".", ","),
        [],
    ),
    "Autolab's Z60W": (
        text(
            '"Z60W Data File: Version 1.1"\n""\n"Raw Data"\n0,2,0,1,0.01,3000\n23\n'
            "\"  Freq (Hz)    Ampl     Bias   Time(Sec)   Z'(a)    Z''(b)    GD   Err   Range\"",
            *ZVIEW,
        ),
        ["unit-assumed"],
    ),
    "ZPlot": (
        text(
            "ZPLOT2 ASCII\n  Measured Data\n  Initial Frequency:  3000\n  Data Points:  23\n"
            "  Freq(Hz)\tAmpl\tBias\tTime(Sec)\tZ'(a)\tZ''(b)\tGD\tErr\tRange\nEnd Comments",
            *ZVIEW,
            between="\t",
        ),
        ["unit-assumed", "text-rows-left-out"],
    ),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_spectrum(tmp_path, form):
    content, said = FORMS[form]
    (spectrum,) = read(tmp_path, content)
    assert spectrum.frequency == pytest.approx(HERTZ) and spectrum.impedance == pytest.approx(OHMS)
    assert (spectrum.soc, spectrum.temperature, spectrum.voltage) == (None, None, None)
    assert [each.code.removeprefix("spectrum-") for each in spectrum.notes] == said


def test_no_unit_and_no_sign_is_guessed_silently(tmp_path, warns):
    bare = text("freq_Hz,real,imag", HERTZ, 1e3 * RE, 1e3 * IM)
    with warns("spectrum-unit-assumed"):
        assert read(tmp_path, bare)[0].impedance == pytest.approx(1e3 * OHMS)
    (given,) = read(tmp_path, bare, unit="mOhm", capacitive="positive")
    assert given.impedance == pytest.approx(OHMS.conj()) and not given.notes
    with warns("spectrum-sign-turned"):
        (misnamed,) = read(tmp_path, text("f/Hz,Re(Z)/Ohm,-Im(Z)/Ohm", HERTZ, RE, IM))
    assert misnamed.impedance == pytest.approx(OHMS)
    with warns("spectrum-sign-assumed"):
        read(tmp_path, text("f/Hz,Re/Ohm,Im/Ohm", HERTZ, ZERO + 1, ZERO + 0.1))
    with warns("spectrum-columns-assumed"):
        assert read(tmp_path, text("", HERTZ, RE, IM), unit="Ohm")[0].impedance == pytest.approx(
            OHMS
        )


def sweeps():
    one = pd.DataFrame({"frequency_Hz": HERTZ, "real_Ohm": RE, "imag_Ohm": IM})
    states = [(20, 25), (80, 25), (80, 0)]
    return pd.concat(
        one.assign(real_Ohm=RE + k, **{"SoC (%)": soc, "temperature_C": celsius})
        for k, (soc, celsius) in enumerate(states)
    )


@pytest.mark.parametrize("order", ["as measured", "by frequency", "rising", "without states"])
def test_several_spectra_in_one_table_are_told_apart(order):
    frame = {
        "as measured": sweeps(),
        "by frequency": sweeps().sort_values("frequency_Hz", kind="stable"),
        "rising": sweeps().iloc[::-1, :3],
        "without states": sweeps().iloc[:, :3],
    }[order]
    spectra = sorted(
        cvm.read_spectra(frame, capacitive="negative"), key=lambda s: s.impedance[0].real
    )
    assert [np.sort(each.impedance.real - k) for k, each in enumerate(spectra)] == [
        pytest.approx(np.sort(RE))
    ] * 3
    if "temperature_C" in frame:
        states = [(each.soc, each.temperature) for each in spectra]
        assert states == [(0.2, 298.15), (0.8, 298.15), (0.8, 273.15)]


def test_a_state_may_head_its_sweep_and_a_row_without_one_is_named(codes):
    frame = sweeps().reset_index(drop=True)
    headed, faulty = frame.copy(), frame.copy()
    headed.loc[frame.index % HERTZ.size > 0, ["SoC (%)", "temperature_C"]] = np.nan
    faulty.loc[HERTZ.size, "SoC (%)"] = np.nan
    for each, lengths in ((headed, [23, 23, 23]), (faulty, [23, 22, 23])):
        spectra = cvm.read_spectra(each, capacitive="negative")
        assert [(len(s), s.soc) for s in spectra] == [*zip(lengths, (0.2, 0.8, 0.8), strict=True)]
    assert codes(spectra[0].notes) == ["spectrum-rows-unplaced"]


def test_spectra_side_by_side_and_rows_at_rest(tmp_path, codes):
    head = "f1/Hz,Re1/Ohm,Im1/Ohm,f2/Hz,Re2/Ohm,Im2/Ohm\n0,0,0,0,0,0"
    first, second = read(tmp_path, text(head, HERTZ, RE, IM, HERTZ, 2 * RE, 2 * IM))
    assert second.impedance == pytest.approx(2 * first.impedance) and len(first) == HERTZ.size
    assert codes(first.notes) == ["spectrum-rows-left-out"]


@pytest.mark.parametrize(
    ("head", "words"),
    [
        ("time,current,voltage", "z.txt: A spectrum needs a frequency"),
        ("f/Hz,Z' (Ohm.cm²),Z'' (Ohm.cm²)", "times an area"),
        ("f/Hz,Re (mV),Im (mV)", "no unit of real"),
    ],
)
def test_what_is_no_spectrum_is_refused(tmp_path, head, words):
    with pytest.raises(cvm.InputError, match=words):
        read(tmp_path, text(head, HERTZ, RE, IM))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "points", "hertz", "ohms"),
    [
        ("biologic.mpt", 43, 1000.3201, 65.470886 - 0.38998979j),
        ("gamry.DTA", 72, 200015.6, 825.8584 - 1367.239j),
        ("digatron.csv", 54, 6000, 0.02376075 + 0.00770636j),
    ],
)
def test_instruments_files(data, name, points, hertz, ohms):
    (spectrum,) = cvm.read_spectra(data / "spectra" / "instruments" / name)
    assert (len(spectrum), spectrum.frequency[0]) == (points, hertz)
    assert spectrum.impedance[0] == pytest.approx(ohms)


def test_the_digatron_export_is_the_panasonics_spectrum(data):
    (raw,) = cvm.read_spectra(data / "spectra" / "instruments" / "digatron.csv")
    every = cvm.read_spectra(data / "spectra" / "panasonic.csv")
    (tidy,) = (each for each in every if (each.soc, each.temperature) == (0.95, 273.15))
    assert len(every) == 57 and raw.frequency == pytest.approx(tidy.frequency)
    assert raw.impedance == pytest.approx(tidy.impedance, rel=1e-5)
    assert raw.temperature == pytest.approx(275.15, abs=0.2)
