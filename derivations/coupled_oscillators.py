# %% [markdown]
# # Two coupled oscillators
#
# Two lossy modes share their photons. At 4g = κ − γ their eigenmodes merge in an exceptional
# point, and the decay gains powers of t.

# %%
import sympy as sp
from publishing import check, publish

import symlind as sl

g, kappa, gamma, t = sp.symbols("g kappa gamma t", positive=True)
b = sl.boson("b")
model = sl.models.coupled_oscillators(g=g, kappa=kappa, gamma=gamma)

# %%
energies = check(model.energies(2))
transferred = check(model.evolve(sl.ket(a=1), t).expect(b.dag() * b))

# %% [markdown]
# The general formula reads 0/0 at the exceptional point, and `subs` takes its limit.

# %%
critical = check(transferred.subs(kappa, gamma + 4 * g))
axes = transferred.plot((t, 0, 10), (kappa, 0, 6), g=1, gamma=0.1)

publish(
    "coupled_oscillators",
    model,
    ("The energies of two photons are sums of those of one:", energies),
    ("The chance that a photon from a is in b:", transferred),
    ("The same at the exceptional point κ = γ + 4g:", critical),
    title="Two coupled oscillators",
    figures={"transfer": axes.figure},
)
