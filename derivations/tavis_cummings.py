# %% [markdown]
# # Atoms in one cavity
#
# Two different atoms with an XXZ interaction give blocks of size four. Identical atoms factor
# further: only the bright state meets the cavity, with a coupling that grows as the root of their
# number.

# %%
import sympy as sp
from publishing import check, publish

import symlind as sl

g, g1, g2, kappa, gamma, t = sp.symbols("g g1 g2 kappa gamma t", positive=True)
delta1, delta2, J, U = sp.symbols("delta1 delta2 J U", real=True)
n = sp.Symbol("n", integer=True, positive=True)

# %%
pair = sl.models.tavis_cummings(
    2, g=[g1, g2], delta=[delta1, delta2], kappa=kappa, gamma=gamma, J=J, U=U
)
block = check(pair.block(n))
cubic = check(pair.energies(1))

# %%
five = sl.models.tavis_cummings(5, g=g, kappa=kappa, gamma=gamma)
energies = check(five.energies(1))

# %% [markdown]
# Without atomic decay, the part of an excitation that lies in the dark states stays for good.

# %%
first = sl.qubit("sigma1")
trapped = five.subs({gamma: 0}).steady_state(sl.ket(sigma1="e")).expect(first.dag() * first)
check(trapped, sp.Rational(4, 5) ** 2)

publish(
    "tavis_cummings",
    pair,
    ("Its blocks:", block),
    ("Its energies with one excitation:", cubic),
    ("Five identical atoms have four dark states and two polaritons:", energies),
    ("For γ = 0, an atom that starts excited keeps the population", trapped),
    title="Atoms in one cavity",
)
