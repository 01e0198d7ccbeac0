# %% [markdown]
# # Optomechanical sidebands
#
# Radiation pressure conserves the photon number, so that number labels the blocks. The mirror,
# with a cutoff, lives inside them, and its bath acts as dephasing does, whether warm or cold.
# A photon that leaves the cavity may have created or absorbed phonons, which gives its spectrum
# a sideband at each multiple of the mechanical frequency.

# %%
import matplotlib.pyplot as plt
import numpy as np
import sympy as sp
from publishing import publish

import symlind as sl

g, nu, kappa, gamma, nbar = sp.symbols("g nu kappa gamma nbar", positive=True)


def optomechanics(cutoff):
    a, b = sl.boson("a"), sl.boson("b", cutoff=cutoff)
    H = nu * b.dag() * b - g * a.dag() * a * (b + b.dag())
    return sl.Model(H, [(kappa, a), (gamma * (nbar + 1), b), (gamma * nbar, b.dag())])


# %% [markdown]
# One photon enters while the mirror is in equilibrium with its bath. A second, larger cutoff
# shows what the truncation costs.

# %%
point = {g: 0.8, nu: 1, kappa: 0.15, gamma: 0.02}
grid = np.linspace(-4, 3, 561)


def spectrum(occupation, cutoff):
    ratio = occupation / (occupation + 1)
    state = sum(ratio**k * sl.ket(a=1, b=k).dm() for k in range(cutoff))
    numeric = optomechanics(cutoff).numeric(point | {nbar: occupation})
    return numeric.emission_spectrum(sl.boson("a"), state, grid)


figure, ax = plt.subplots(figsize=(6.4, 3.8), layout="constrained")
for occupation in (0, 0.5):
    values = spectrum(occupation, 22)
    np.testing.assert_allclose(spectrum(occupation, 18), values, atol=1e-4)
    ax.plot(grid, values, label=rf"$\bar n = {occupation}$")
ax.set(xlabel=r"$\omega/\nu$", ylabel=r"$\nu\,S(\omega)$")
ax.legend(frameon=False)

# %% [markdown]
# The line without phonons has an exact eigenvalue: the mirror is displaced while the photon is
# there, which shifts the line and broadens it. The block (l, n) = (1, 0) must hold it.

# %%
pull = g**2 / (nu**2 + gamma**2 / 4)
zero_phonon = sp.I * nu * pull - kappa / 2 - gamma * (2 * nbar + 1) * pull / 2
warm = point | {nbar: 0.5}
eigenvalues = optomechanics(30).numeric(warm).eigenvalues(1, 0)
np.testing.assert_allclose(abs(eigenvalues - complex(zero_phonon.subs(warm))).min(), 0, atol=1e-7)

# %%
publish(
    "optomechanical_sidebands",
    ("A cavity a, and a mirror b in a thermal bath:", optomechanics(22)),
    ("The eigenvalue of the zero-phonon line, which the numeric block reproduces:", zero_phonon),
    "The plot has g = 0.8ν, κ = 0.15ν and γ = 0.02ν.",
    title="Optomechanical sidebands",
    figures={"spectrum": figure},
)
