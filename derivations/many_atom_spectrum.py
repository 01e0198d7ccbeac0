# %% [markdown]
# # The emission spectrum of many atoms in a cavity
#
# One photon in a cavity with M equal atoms couples to a single collective state, so the spectrum
# is that of one atom with the coupling g√M. Atoms of different frequencies, or a second
# excitation, bring in the other states. Their blocks are solved in floating point: two
# excitations among 16 atoms take 137 states.

# %%
import matplotlib.pyplot as plt
import numpy as np
import sympy as sp
from publishing import check, publish

import symlind as sl

g, kappa, gamma, M = sp.symbols("g kappa gamma M", positive=True)
omega = sp.Symbol("omega", real=True)
a = sl.boson("a")

one_atom = sl.models.jaynes_cummings(g=g, kappa=kappa, gamma=gamma)
collective = check(one_atom.emission_spectrum(a, sl.ket(a=1), omega)).subs(g, g * sp.sqrt(M))

# %% [markdown]
# The formula must agree with the numbers for the whole model, which has every atom in it.

# %%
point = {g: 1, kappa: 0.8, gamma: 0.2}
grid = np.linspace(-7, 7, 561)
formula = collective.subs(point).lambdify(omega, M)


def spectrum(atoms, photons, spread=0):
    detunings = np.linspace(-spread, spread, atoms)
    model = sl.models.tavis_cummings(atoms, g=g, kappa=kappa, gamma=gamma, delta=detunings)
    return model.numeric(point).emission_spectrum(a, sl.ket(a=photons), grid)


figure, axes = plt.subplots(1, 3, figsize=(11, 3.4), layout="constrained", sharey=True)
for atoms in (1, 4, 16):
    equal = spectrum(atoms, 1)
    np.testing.assert_allclose(equal, formula(grid, atoms), rtol=1e-9)
    axes[0].plot(grid, equal, label=f"M = {atoms}")
    axes[1].plot(grid, spectrum(atoms, 2))
    axes[2].plot(grid, spectrum(atoms, 2, spread=2 * (atoms > 1)))
titles = "One photon", "Two photons", "Two photons, atoms spread over ±2g"
for ax, title in zip(axes, titles, strict=True):
    ax.set(title=title, xlabel=r"$\omega/g$")
axes[0].set_ylabel(r"$g\,S(\omega)$")
figure.legend(frameon=False, loc="outside right center")

# %%
publish(
    "many_atom_spectrum",
    ("The model, for three atoms:", sl.models.tavis_cummings(3, g=g, kappa=kappa, gamma=gamma)),
    ("The spectrum of the cavity, from one photon and M atoms in their ground state:", collective),
    "The plots have κ = 0.8g and γ = 0.2g.",
    title="The emission spectrum of many atoms in a cavity",
    figures={"spectra": figure},
)
