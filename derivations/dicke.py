# %% [markdown]
# # Dicke superradiance
#
# Excited atoms decay through one collective jump. Rungs at the same distance from the two ends of
# the ladder have equal rates, so the Liouvillian has Jordan blocks and the burst has terms in
# t·exp(−λt).

# %%
import matplotlib.pyplot as plt
import sympy as sp
from publishing import check, publish

import symlind as sl

gamma, t = sp.symbols("gamma t", positive=True)


def intensity(atoms):
    S = sl.spin("S", sp.Rational(atoms, 2))
    return sl.models.dicke(atoms, gamma=gamma).evolve(sl.ket(S=atoms), t).expect(S.dag() * S)


# %%
bursts = {atoms: check(intensity(atoms)) for atoms in (2, 3, 4, 8)}
check(bursts[2], 2 * (1 + 2 * gamma * t) * sp.exp(-2 * gamma * t))

figure, axes = plt.subplots()
for burst in bursts.values():
    burst.plot((t, 0, 1.5), gamma=1, ax=axes)
axes.legend(axes.lines, [f"{atoms} atoms" for atoms in bursts])

publish(
    "dicke",
    sl.models.dicke(4, gamma=gamma),
    *((f"⟨S†S⟩ of {atoms} atoms:", burst) for atoms, burst in bursts.items()),
    title="Dicke superradiance",
    figures={"bursts": figure},
)
