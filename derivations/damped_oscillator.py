# %% [markdown]
# # The damping basis of an oscillator
#
# Every level holds one state, so each eigenvalue of the Liouvillian is explicit. The modes are
# the damping basis of Briegel and Englert, Phys. Rev. A 47, 3311 (1993), at zero temperature.

# %%
import sympy as sp
from publishing import check, publish

import symlind as sl

kappa, t = sp.symbols("kappa t", positive=True)
omega = sp.Symbol("omega", real=True)
n, l = sp.symbols("n l", integer=True, nonnegative=True)
model = sl.models.damped_oscillator(kappa=kappa, omega=omega)

# %%
eigenvalue = check(model.eigenvalues(l, n)[0], -sp.I * omega * l - kappa * (n + l / 2))
mode = next(mode for mode in model.eigenmodes(3) if mode.label == (0, 2, 0))
check(mode.right)
check(mode.left)

# %% [markdown]
# Each photon survives on its own, so a Fock state decays through binomial distributions.

# %%
state = check(model.evolve(sl.ket(a=2), t).matrix())

publish(
    "damped_oscillator",
    model,
    ("The eigenvalues:", eigenvalue),
    ("One mode, on the Fock states up to three photons:", mode),
    ("The state that two photons decay through:", state),
    title="The damping basis of an oscillator",
)
