# %% [markdown]
# # A lossy AKLT chain
#
# The AKLT interaction of spins 1 conserves their total z component, and each local decay lowers
# it by one. So the chain is in the solvable class.

# %%
import sympy as sp
from publishing import check, publish

import symlind as sl

J, gamma, t = sp.symbols("J gamma t", positive=True)
dimer, chain = (sl.models.aklt_chain(sites, J=J, gamma=gamma) for sites in (2, 3))

# %%
magnons = check(chain.energies(1))
pairs = check(dimer.energies(2))
magnetisation = check(dimer.evolve(sl.ket(S1=1), t).expect(sl.jz(sl.spin("S2", 1))))

publish(
    "aklt_chain",
    dimer,
    ("Its energies with two excitations:", pairs),
    ("The z component of the second spin, after the first was raised once:", magnetisation),
    ("Three sites with one excitation:", magnons),
    title="A lossy AKLT chain",
)
