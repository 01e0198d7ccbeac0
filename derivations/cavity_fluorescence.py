# %% [markdown]
# # Resonance fluorescence in a cavity
#
# A weak laser drives an atom from the side, and a resonant cavity takes up its light. The
# scattering is elastic at second order in the drive. The inelastic spectrum starts at the fourth.

# %%
import sympy as sp
from publishing import check, publish

import symlind as sl

E, g, kappa, gamma = sp.symbols("E g kappa gamma", positive=True)
omega = sp.Symbol("omega", real=True)
a, s = sl.boson("a"), sl.qubit("sigma")
model = sl.Model(g * (a * s.dag() + a.dag() * s) + E * sl.sigmax(s), [(kappa, a), (gamma, s)])

# %%
steady = model.expand(E, 2).steady_state()
excited, photons = check(steady.expect(s.dag() * s)), check(steady.expect(a.dag() * a))
inelastic = check(model.expand(E, 4).spectrum(s, omega))
axes = inelastic.plot((omega, -2, 2), E=0.01, g=1, kappa=0.2, gamma=0.3)

publish(
    "cavity_fluorescence",
    model,
    ("A good cavity keeps the atom dark:", excited),
    ("The photon number:", photons),
    ("The inelastic spectrum of the atom:", inelastic),
    title="Resonance fluorescence in a cavity",
    figures={"spectrum": axes.figure},
)
