# %% [markdown]
# # Liouvillian spectra and gaps of three lossy chains
#
# The XXZ, AKLT and Bose-Hubbard Hamiltonians conserve a number of excitations, and local loss
# only lowers it. Every eigenvalue of the Liouvillian is then −i(ε − ε′*), with two energies of
# the small blocks K⁽ⁿ⁾. Here only the first site of each chain leaks, and the gap, which is the
# slowest decay rate, closes as the chain grows.

# %%
import matplotlib.pyplot as plt
import numpy as np
import sympy as sp
from publishing import check, publish

import symlind as sl

J, U, gamma = sp.symbols("J U gamma", positive=True)
point = {J: 1, U: 0.3, gamma: 1}


def chains(sites):
    loss = [gamma] + [0] * (sites - 1)
    return {
        "XXZ": sl.models.xxz_chain(sites, J=J, U=U, gamma=loss),
        "AKLT": sl.models.aklt_chain(sites, J=J, gamma=loss),
        "Bose-Hubbard": sl.models.bose_hubbard(sites, J=J, U=U, kappa=loss),
    }


# %% [markdown]
# Two sites are small enough for formulas.

# %%
items = []
for name, model in chains(2).items():
    items += [(f"The {name} chain of two sites:", model)]
    items += [("Its energies with one excitation:", check(model.energies(1)))]

# %% [markdown]
# Five sites, with up to two excitations, in floating point.

# %%
spectra, axes = plt.subplots(1, 3, figsize=(11, 3.4), layout="constrained")
for ax, (name, model) in zip(axes, chains(5).items(), strict=True):
    model.numeric(point).eigenmodes(2).plot(ax=ax).set_title(f"{name}, 5 sites")
for ax in axes[:-1]:
    ax.get_legend().remove()

# %% [markdown]
# The slowest mode is a coherence between the vacuum, which never decays, and another level n.
# So it belongs to `eigenvalues(n, 0)`. The gap below is that of all states with up to three
# excitations.

# %%
lengths = np.arange(3, 13)
gaps = {}
for sites in lengths:
    for name, model in chains(sites).items():
        numeric = model.numeric(point)
        slowest = max(numeric.eigenvalues(n, 0).real.max() for n in (1, 2, 3))
        gaps.setdefault(name, []).append(-slowest)

closing, ax = plt.subplots(figsize=(5.6, 3.8), layout="constrained")
for name, rates in gaps.items():
    ax.loglog(lengths, rates, "o-", label=name)
ax.loglog(lengths[3:], 12.0 / lengths[3:] ** 3, "k:", label=r"$\propto L^{-3}$")
ax.set(xlabel="sites $L$", ylabel="gap$/J$")
ax.set_xticks(lengths, map(str, lengths))
ax.legend(frameon=False)

# %%
publish(
    "chain_gaps",
    *items,
    "The plots have U = 0.3J and γ = J.",
    title="Liouvillian spectra and gaps of three lossy chains",
    figures={"spectra": spectra, "gaps": closing},
)
