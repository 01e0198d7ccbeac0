# %% [markdown]
# # Efficiency and indistinguishability of a photon source
#
# An emitter with pure dephasing sits in a cavity. Both figures of merit are rational in the
# parameters, and so hold in weak and strong coupling alike.

# %%
import sympy as sp
from publishing import check, publish

import symlind as sl

g, kappa, gamma, gamma_z = sp.symbols("g kappa gamma gamma_z", positive=True)
delta = sp.Symbol("delta", real=True)
model = sl.models.jaynes_cummings(g=g, kappa=kappa, gamma=gamma, delta=delta, gamma_z=gamma_z)
a, excited = sl.boson("a"), sl.ket(sigma="e")

# %% [markdown]
# The efficiency is that of two boxes which exchange their excitation at a rate R.

# %%
efficiency = check(kappa * model.integrate(a.dag() * a, excited))
width = kappa + gamma + 4 * gamma_z
R = 4 * g**2 * width / (width**2 + 4 * delta**2)
check(efficiency, kappa * R / (kappa * R + gamma * (kappa + R)))

# %%
overlap = check(model.subs({delta: 0}).indistinguishability(a, excited))
axes = overlap.plot((kappa, 0.1, 20), (g, 0.1, 10), gamma=0.05, gamma_z=0.1)

publish(
    "single_photon_source",
    model,
    ("The chance that the photon leaves through the cavity:", efficiency),
    ("The indistinguishability of that photon, on resonance:", overlap),
    title="Efficiency and indistinguishability of a photon source",
    figures={"indistinguishability": axes.figure},
)
