# %% [markdown]
# # Photon blockade
#
# A weak laser probes a Kerr cavity, and then a cavity with an atom. The first photon shifts the
# resonance for the second, and g²(0) falls below 1. No Fock cutoff enters.

# %%
import sympy as sp
from publishing import check, publish

import symlind as sl

E, g, kappa, gamma, tau = sp.symbols("E g kappa gamma tau", positive=True)
Delta, U = sp.symbols("Delta U", real=True)
a, s = sl.boson("a"), sl.qubit("sigma")
probe = Delta * a.dag() * a + E * (a + a.dag())

# %%
kerr = sl.Model(probe + U * a.dag() ** 2 * a**2, [(kappa, a)])
kerr_g2 = check(kerr.expand(E, 0).g2(a))
delayed = check(kerr.subs({Delta: 0}).expand(E, 0).g2(a, tau))

# %%
atom = Delta * s.dag() * s + g * (a * s.dag() + a.dag() * s)
cavity = sl.Model(probe + atom, [(kappa, a), (gamma, s)])
cavity_g2 = check(cavity.expand(E, 0).g2(a))
axes = cavity_g2.plot((Delta, -2, 2), g=1, kappa=0.1, gamma=0.1)
axes.set_yscale("log")

publish(
    "photon_blockade",
    kerr,
    ("At weak drive:", kerr_g2),
    ("With a delay, on resonance:", delayed),
    cavity,
    ("At weak drive:", cavity_g2),
    title="Photon blockade",
    figures={"jaynes_cummings": axes.figure},
)
