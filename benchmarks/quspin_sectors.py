"""Every sector of momentum and reflection of two clean rings, from kickedlib and from QuSpin."""

import warnings

import numpy as np
from quspin.basis import spin_basis_general, spinless_fermion_basis_general
from quspin.operators import hamiltonian
from scipy.linalg import expm

import kickedlib as kl

L, FIELD, COUPLING, H, FLUX = 10, 0.7, 0.4, 0.6, 0.3
CLEAN = kl.GaussianDisorder(FIELD, 0, COUPLING, 0, alpha=np.inf)
SITES = np.arange(L)
BONDS = [(j, (j + 1) % L) for j in range(L)]


def compare(model, basis, diagonal, kick, **sector):
    """The largest distance from one of our eigenvalues to the nearest of theirs, or back."""
    free = [
        [diagonal, [[FIELD, j] for j in SITES]],
        [2 * diagonal, [[COUPLING, *b] for b in BONDS]],
    ]
    checks = {"check_herm": False, "check_symm": False, "check_pcon": False}
    W, V = (expm(-1j * hamiltonian(h, [], basis=basis, **checks).toarray()) for h in (free, kick))
    ours = np.exp(-1j * kl.quasienergies(model, **sector).values[0])
    assert len(ours) == basis.Ns, sector
    distances = abs(np.subtract.outer(ours, np.linalg.eigvals(V @ W)))
    return max(distances.min(axis=0).max(), distances.min(axis=1).max())


def blocks(momentum, reflection):
    """QuSpin numbers the eigenvalues of each map of the sites."""
    found = {"kblock": ((SITES + 1) % L, momentum)}
    if reflection:
        found["pblock"] = (SITES[::-1], (1 - reflection) // 2)
    return found


warnings.filterwarnings("ignore", "using non-commuting")  # They do commute at k = 0 and L/2.
errors = []
for k, r in [*((k, None) for k in range(L)), (0, 1), (0, -1), (L // 2, 1), (L // 2, -1)]:
    sector = {"momentum": k, "reflection": r}
    spins, kick = spin_basis_general(L, pauli=1, **blocks(k, r)), [["x", [[H, j] for j in SITES]]]
    errors.append(compare(kl.kicked_ising(L, H, disorder=CLEAN), spins, "z", kick, **sector))
    # A flux tells k from −k. It also spoils the reflection.
    hop = 1.0 if r else np.exp(1j * FLUX)
    terms = kl.TermKick({f"cd{i + 1} c{j + 1} + h.c.": hop for i, j in BONDS})
    kick = [["+-", [[hop, i, j] for i, j in BONDS] + [[np.conj(hop), j, i] for i, j in BONDS]]]
    for up in (4, 5):
        model = kl.Model(L, [terms], site=kl.FERMION, disorder=CLEAN)
        fermions = spinless_fermion_basis_general(L, Nf=up, **blocks(k, r))
        errors.append(compare(model, fermions, "n", kick, up=up, **sector))
assert max(errors) < 1e-10, errors
print(f"in {len(errors)} sectors, kickedlib and QuSpin differ by {max(errors):.1e}")
