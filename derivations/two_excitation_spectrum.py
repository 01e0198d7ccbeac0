# %% [markdown]
# # The emission spectrum of two excitations
#
# The atom starts excited beside one photon. The double sum over modes in Torres, Phys. Rev. A 89,
# 052133 (2014) holds for one excitation only. This shows what it gives here, and the sum that
# replaces it.

# %%
import itertools

import numpy as np
import sympy as sp
from publishing import check, publish

import symlind as sl

g, kappa, gamma = sp.symbols("g kappa gamma", positive=True)
delta, omega = sp.symbols("delta omega", real=True)
model = sl.models.jaynes_cummings(g=g, kappa=kappa, gamma=gamma, delta=delta)
s, start = sl.qubit("sigma"), sl.ket(a=1, sigma="e")

general = check(model.emission_spectrum(s, start, omega, normalize=False))
resonant = check(model.subs({delta: 0, gamma: kappa}).emission_spectrum(s, start, omega, False))

# %% [markdown]
# The regression theorem gives ⟨σ†(t) σ(t')⟩ from exp(L(t' − t)) only for t' ≥ t. For t' < t, the
# correlation is the complex conjugate of that with the times swapped. The published sum keeps
# the first expression for both orders, which runs the damping backwards. That is harmless while
# no jump can fall between the two times, as with one excitation and no dephasing.
# Doing the two orders apart gives s(ω) = 2 Re Σ T(λ, λ') / [λ (λ' + iω)], with the same weights.

# %%
point, w = {"g": 1, "delta": 0.3, "kappa": 0.7, "gamma": 0.2}, 0.4
kets = [ket.levels for n in range(3) for ket in model.basis(n)]
lower = np.array([[x == y | {"sigma": 0} and y["sigma"] for y in kets] for x in kets])
k = kets.index({"a": 1, "sigma": 1})
modes = [
    (mode.label[0], mode.eigenvalue(**point), mode.right(**point), mode.left(**point))
    for mode in model.eigenmodes(2)
    if mode.label[0] in (0, 1) and mode.label != (0, 0, 0)
]
published = corrected = 0
for (l, rate, right, left), (l2, rate2, right2, left2) in itertools.product(modes, repeat=2):
    if (l, l2) == (0, 1):
        T = left[k, k].conj() * np.vdot(left2, right @ lower.T) * np.trace(lower @ right2)
        published += T / ((rate - rate2 - 1j * w) * (rate2 + 1j * w))
        corrected += 2 * (T / (rate * (rate2 + 1j * w))).real

exact = general(omega=w, **point)
assert abs(corrected - exact) < 1e-9 and abs(published.imag) > 0.1

publish(
    "two_excitation_spectrum",
    model,
    ("From one photon and an excited atom, for δ = 0 and γ = κ:", resonant),
    f"At g = 1, δ = 0.3, κ = 0.7, γ = 0.2 and ω = 0.4, the spectrum is {exact:.6f}. "
    f"The corrected sum over modes gives {corrected:.6f}. The published one gives "
    f"{published:.6f}, since it uses the regression theorem for both orders of the two times.",
    title="The emission spectrum of two excitations",
    figures={"spectrum": general.plot((omega, -4, 4), g=1, delta=0, kappa=0.1, gamma=0.1).figure},
)
