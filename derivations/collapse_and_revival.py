# %% [markdown]
# # Collapse and revival with damping
#
# An excited atom meets a coherent field. Its Rabi oscillations dephase and return, and the
# cavity's loss weakens the return. The coherent state needs a cutoff, which reports the weight
# that it discards.

# %%
import matplotlib.pyplot as plt
import numpy as np
import sympy as sp
from publishing import publish

import symlind as sl

g, kappa, t = sp.symbols("g kappa t", positive=True)
a, s = sl.boson("a"), sl.qubit("sigma")
model = sl.models.jaynes_cummings(g=g, kappa=kappa, gamma=0)
start = sl.coherent(a, sp.sqrt(5), cutoff=16) & sl.ket(sigma="e")

population = model.evolve(start, t).expect(s.dag() * s)

# %% [markdown]
# The floating-point path shares no solver with the formula, so it serves as the check.

# %%
times = np.linspace(0, 25, 400)
figure, axes = plt.subplots()
for loss in (0.002, 0.03):
    curve = population(t=times, g=1, kappa=loss)
    numeric = model.numeric({g: 1, kappa: loss}).evolve(start, times).expect(s.dag() * s)
    assert np.abs(curve - numeric).max() < 1e-9
    axes.plot(times, curve, label=f"κ = {loss} g")
axes.set(xlabel="g t", ylabel="excited population")
axes.legend()

publish(
    "collapse_and_revival",
    model,
    f"The field has five photons on average. Keeping 16 levels discards a weight of "
    f"{float(start.discarded_weight):.1e}. The excited population is then a sum over modes "
    f"with {len(population.definitions):,} definitions, plotted below.",
    title="Collapse and revival with damping",
    figures={"population": figure},
)
