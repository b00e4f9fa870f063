"""Generate ageing series with known losses from stock PyBaMM's DFN, with 1 mV of noise."""

import numpy as np
import pandas as pd
import pybamm

# By age: LLI, LAM of the negative and of the positive, and the added resistance [V at 1C].
LOSSES = {
    0: (0, 0, 0, 0),
    200: (0.05, 0.02, 0.04, 0.01),
    400: (0.12, 0.08, 0.03, 0.03),
    600: (0.18, 0.15, 0.10, 0.06),
}
# By kind of test: the initial SoC, and the temperature [°C].
TESTS = {
    "slow": (1, 25),
    "1C": (1, 25),
    "cold": (1, 10),
    "pulses": (1, 25),
    "partial": (0.2, 25),
    "drive": (0.9, 25),
}


class Truth:
    """A parameter set after its losses. Lithium is counted as in `Cell.aged`."""

    def __init__(self, name, losses=(0, 0, 0, 0)):
        self.values = values = pybamm.ParameterValues(name)
        _, x, y, _ = pybamm.lithium_ion.get_min_max_stoichiometries(values)
        self.one_c = self._capacity()
        lli, lam_n, lam_p, volts = losses
        starts = x * (1 - lli) / (1 - lam_n), y
        for side, lost, start in zip(("Negative", "Positive"), (lam_n, lam_p), starts, strict=True):
            values[f"{side} electrode active material volume fraction"] *= 1 - lost
            where = f"concentration in {side.lower()} electrode [mol.m-3]"
            values[f"Initial {where}"] = start * values[f"Maximum {where}"]
        values["Contact resistance [Ohm]"] = volts / self.one_c
        self.capacity_Ah = self._capacity()
        self.low, self.high = (values[f"{end} voltage cut-off [V]"] for end in ("Lower", "Upper"))

    def _capacity(self):
        empty, full, _, _ = pybamm.lithium_ion.get_min_max_stoichiometries(self.values)
        return (full - empty) * self.values.evaluate(pybamm.LithiumIonParameters().n.Q_init)

    def run(self, steps, soc, celsius=25):
        values = self.values.copy()
        values.update({f"{at} temperature [K]": 273.15 + celsius for at in ("Ambient", "Initial")})
        values.set_initial_state(soc)
        model = pybamm.lithium_ion.DFN({"contact resistance": "true"})
        experiment = pybamm.Experiment(["Rest for 10 seconds (5 second period)", *steps])
        solution = pybamm.Simulation(model, parameter_values=values, experiment=experiment).solve()
        names = "Time [s]", "Current [A]", "Voltage [V]"
        frame = pd.DataFrame({name: solution[name].entries for name in names})
        # Cyclers log no row at the instant at which a step begins.
        return frame[np.diff(frame["Time [s]"], prepend=-1) > 1e-3]

    def pulse_drop(self):
        voltage = self.run([f"Discharge at {self.one_c} A for 10 seconds"], 0.5)["Voltage [V]"]
        return voltage.iloc[0] - voltage.iloc[-1]

    def test(self, kind):
        """Return a test's samples, without noise."""
        one_c, low, size = self.one_c, self.low, self.capacity_Ah
        pulse = [
            f"Discharge at {one_c} A for {360 * size / one_c:.0f} seconds (5 second period)",
            "Rest for 15 minutes (10 second period)",
            f"Charge at {one_c / 2} A for 10 seconds (1 second period)",
            "Rest for 1 minute (2 second period)",
        ]
        rates = np.random.default_rng(0).choice([-0.5, 0, 0.6, 1.5], 100)
        seconds = 0.6 * 3 * 3600 * size / one_c
        steps = {
            "slow": [f"Discharge at {one_c / 20} A until {low} V (60 second period)"],
            "1C": [f"Discharge at {one_c} A until {low} V (5 second period)"],
            "cold": [f"Discharge at {one_c / 2} A until {low} V (10 second period)"],
            "pulses": pulse * 7,
            "partial": [f"Charge at {one_c / 3} A for {seconds:.0f} seconds (10 second period)"],
            "drive": [pybamm.step.current(rate * one_c, duration=40, period=2) for rate in rates],
        }[kind]
        return self.run(steps, *TESTS[kind])


def write_series(name, folder):
    """Write every test at every age, unless they are there. Return the truth at each age."""
    folder.mkdir(parents=True, exist_ok=True)
    if not (folder / "truth.csv").exists():
        rng, rows = np.random.default_rng(1), []
        for age, losses in LOSSES.items():
            truth = Truth(name, losses)
            for kind in TESTS:
                frame = truth.test(kind)
                frame["Voltage [V]"] += rng.normal(0, 1e-3, len(frame))
                frame.to_csv(folder / f"{age}_{kind}.csv", index=False)
            rows.append((age, truth.capacity_Ah, *losses[:3], truth.pulse_drop()))
        table = pd.DataFrame(rows, columns=["age", "capacity_Ah", "lli", "lam_n", "lam_p", "drop"])
        table["capacity_ratio"] = table["capacity_Ah"] / table["capacity_Ah"][0]
        table["resistance_ratio"] = table.pop("drop") / rows[0][-1]
        table.to_csv(folder / "truth.csv", index=False)
    return pd.read_csv(folder / "truth.csv", index_col="age")


def write_campaign(folder, fresh, aged, starts_given=True):
    """Write a campaign with these kinds of test for the fresh cell and for each check-up."""
    capacity = pd.read_csv(folder / "truth.csv")["capacity_Ah"][0]
    lines = [f"capacity_Ah = {capacity}"]
    for age in LOSSES:
        for kind in aged if age else fresh:
            soc, celsius = TESTS[kind]
            lines += [f"[[checkup]]\nage = {age}" if age else "[[fit]]"]
            lines += [f'file = "{age}_{kind}.csv"\nambient_C = {celsius}\npositive = "discharge"']
            lines += [f"initial_soc = {soc}"] * (starts_given or not age)
    (folder / "campaign.toml").write_text("\n".join(lines))
    return folder / "campaign.toml"
