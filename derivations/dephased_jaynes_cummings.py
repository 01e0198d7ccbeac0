# %% [markdown]
# # Jaynes-Cummings with dephasing
#
# Dephasing mixes the dyads of a level, so the blocks M of the Liouvillian take the place of those
# of K. They are found here for any l and n.

# %%
import sympy as sp
from publishing import check, publish

import symlind as sl

g, kappa, gamma, gamma_z, t = sp.symbols("g kappa gamma gamma_z t", positive=True)
delta = sp.Symbol("delta", real=True)
n = sp.Symbol("n", integer=True, positive=True)
l = sp.Symbol("l", integer=True, nonnegative=True)
model = sl.models.jaynes_cummings(g=g, kappa=kappa, gamma=gamma, delta=delta, gamma_z=gamma_z)

# %%
block = check(model.liouvillian_block(l, n))
lines = check(model.eigenvalues(1, 0))

# %% [markdown]
# On resonance and at equal loss rates, the populations need only a square root.

# %%
balanced = model.subs({delta: 0, gamma: kappa})
s = sl.qubit("sigma")
population = check(balanced.evolve(sl.ket(sigma="e"), t).expect(s.dag() * s))

publish(
    "dephased_jaynes_cummings",
    model,
    ("The diagonal blocks of the Liouvillian:", block),
    ("The two lines of the vacuum Rabi splitting:", lines),
    ("The excited population for δ = 0 and γ = κ:", population),
    title="Jaynes-Cummings with dephasing",
)
