# %% [markdown]
# # The Mollow triplet and antibunching
#
# A laser of Rabi frequency Ω drives a two-level atom. The scattered light has three lines, and
# its photons never come in pairs.

# %%
import sympy as sp
from publishing import check, publish

import symlind as sl

Omega, gamma, tau = sp.symbols("Omega gamma tau", positive=True)
delta, omega = sp.symbols("delta omega", real=True)
s = sl.qubit("sigma")
model = sl.Model(delta * s.dag() * s + Omega / 2 * sl.sigmax(s), [(gamma, s)])

# %%
population = check(model.steady_state().expect(s.dag() * s))
triplet = check(model.spectrum(s, omega))

# %% [markdown]
# The spectrum leaves out the coherent peak, 2π |⟨σ⟩|² δ(ω).

# %%
peak = check(2 * sp.pi * abs(model.steady_state().expect(s)) ** 2)
antibunching = check(model.subs({delta: 0}).g2(s, tau))

publish(
    "mollow",
    model,
    ("The excited population:", population),
    ("The incoherent spectrum:", triplet),
    ("The weight of the coherent peak:", peak),
    ("The intensity correlation, on resonance:", antibunching),
    title="The Mollow triplet and antibunching",
    figures={
        "triplet": triplet.plot((omega, -12, 12), Omega=8, gamma=1, delta=0).figure,
        "antibunching": antibunching.plot((tau, 0, 5), Omega=8, gamma=1).figure,
    },
)
