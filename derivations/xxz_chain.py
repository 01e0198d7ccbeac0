# %% [markdown]
# # A lossy XXZ chain
#
# Each spin decays at the same rate. The energies of a short chain come in radicals, and a spin
# flip travels along it while it fades.

# %%
import sympy as sp
from publishing import check, publish

import symlind as sl

gamma, gamma_z, J, t = sp.symbols("gamma gamma_z J t", positive=True)
U = sp.Symbol("U", real=True)
model = sl.models.xxz_chain(4, J=J, U=U, gamma=gamma)
last = sl.qubit("sigma4")

# %%
energies = check(model.energies(1))
arrival = check(model.subs({U: 0}).evolve(sl.ket(sigma1="e"), t).expect(last.dag() * last))

# %% [markdown]
# Dephasing turns the wave into diffusion. The share that leaves at the far end stays rational.

# %%
noisy = sl.models.xxz_chain(4, J=J, U=0, gamma=[gamma, 0, 0, gamma], gamma_z=gamma_z)
transmitted = check(gamma * noisy.integrate(last.dag() * last, sl.ket(sigma1="e")))

publish(
    "xxz_chain",
    model,
    ("The energies of one spin flip:", energies),
    ("For U = 0, the chance that a flip of the first spin is on the last:", arrival),
    ("With dephasing, and loss at both ends only, the far end emits", transmitted),
    title="A lossy XXZ chain",
    figures={"arrival": arrival.plot((t, 0, 15), J=1, gamma=0.1).figure},
)
