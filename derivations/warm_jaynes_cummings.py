# %% [markdown]
# # Jaynes-Cummings in a warm bath
#
# Thermal photons enter the cavity. The gain takes the model out of the solvable class, so the
# answers are series in the bath's occupation.

# %%
import sympy as sp
from publishing import check, publish

import symlind as sl

g, kappa, gamma, nbar = sp.symbols("g kappa gamma nbar", positive=True)
omega = sp.Symbol("omega", real=True)
a, s = sl.boson("a"), sl.qubit("sigma")
jumps = [(kappa * (nbar + 1), a), (kappa * nbar, a.dag()), (gamma, s)]
model = sl.Model(g * (a * s.dag() + a.dag() * s), jumps)

# %%
excited = check(model.expand(nbar, 2).steady_state().expect(s.dag() * s))
spectrum = check(model.expand(nbar, 1).spectrum(a, omega))
bunching = check(model.expand(nbar, 0).g2(a))

publish(
    "warm_jaynes_cummings",
    model,
    ("The excited population, to second order:", excited),
    ("The cavity's spectrum, to first order:", spectrum),
    ("The bunching of its light, in the cold limit:", bunching),
    title="Jaynes-Cummings in a warm bath",
    figures={"doublet": spectrum.plot((omega, -2, 2), g=1, kappa=0.2, gamma=0.1, nbar=0.01).figure},
)
