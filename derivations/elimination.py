# %% [markdown]
# # Purcell decay and sideband cooling
#
# A cavity that leaks quickly acts as a bath. Eliminating it leaves a master equation for the slow
# part alone, with shifts and rates that can be read off.

# %%
import sympy as sp
from publishing import check, publish

import symlind as sl

g, kappa, gamma, nu = sp.symbols("g kappa gamma nu", positive=True)
delta, Delta = sp.symbols("delta Delta", real=True)
a, b = sl.boson("a"), sl.boson("b")

# %%
cavity = sl.models.jaynes_cummings(g=g, kappa=kappa, gamma=gamma, delta=delta)
purcell = cavity.eliminate(a)

# %% [markdown]
# In linearised optomechanics, the cavity cools through one sideband and heats through the other.

# %%
H = Delta * a.dag() * a + nu * b.dag() * b + g * (a + a.dag()) * (b + b.dag())
optomechanics = sl.Model(H, [(kappa, a)])
cooled = optomechanics.eliminate(a)
phonons = check(cooled.steady_state().expect(b.dag() * b))
limit = check(phonons.subs(Delta, nu), (kappa / (4 * nu)) ** 2)

publish(
    "elimination",
    cavity,
    ("Without the cavity:", purcell),
    optomechanics,
    ("Without the cavity:", cooled),
    ("The phonons that remain:", phonons),
    ("On the red sideband, Δ = ν:", limit),
    title="Purcell decay and sideband cooling",
)
