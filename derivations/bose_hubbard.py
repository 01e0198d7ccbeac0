# %% [markdown]
# # The lossy Bose-Hubbard dimer
#
# Two bosons start on one site. The interaction makes them tunnel as a pair, while each is lost at
# the rate κ.

# %%
import sympy as sp
from publishing import check, publish

import symlind as sl

J, kappa, t = sp.symbols("J kappa t", positive=True)
U = sp.Symbol("U", real=True)
model = sl.models.bose_hubbard(2, J=J, U=U, kappa=kappa)
a1, a2 = sl.boson("a1"), sl.boson("a2")

# %%
energies = check(model.energies(2))
state = model.evolve(sl.ket(a1=2), t)
apart = check(state.expect(a1.dag() * a1 * a2.dag() * a2))
moved = check(state.expect(a2.dag() ** 2 * a2**2 / 2))

publish(
    "bose_hubbard",
    model,
    ("The energies of two bosons:", energies),
    ("The chance of one boson on each site:", apart),
    ("The chance that both have tunnelled:", moved),
    title="The lossy Bose-Hubbard dimer",
    figures={"pair": moved.plot((t, 0, 12), (U, 0, 8), J=1, kappa=0.05).figure},
)
