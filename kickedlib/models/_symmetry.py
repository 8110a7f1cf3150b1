"""When the flip F of all spins gives rise to a symmetry S = W⁻¹FW of the Floquet operator.

Every kick must commute with F. Then either H0 has no fields and S is F itself, or one of two kicks
is a perfect flip half a period from the other, and cancels the fields as a spin echo does.
"""

from .model import Model


def flips_each_site(model: Model) -> list[bool]:
    """For each kick, whether it is a perfect flip of one site after the other."""
    return [
        kick.number_rule(model) == "flips" and kick.site_unitary() is not None
        for kick in model.kicks
    ]


def one_of_two_flips(model: Model) -> bool:
    return sorted(flips_each_site(model)) == [False, True]


def evenly_spaced(model: Model) -> bool:
    """Whether there are two kicks, and the free evolution before each of them is the same."""
    if len(model.kicks) != 2:
        return False
    first, second, last = model.durations
    return abs(first + last - second) < 1e-14 and not (last and model.disorder.random_phases)


def has_echo(model: Model) -> bool:
    """Whether a perfect flip cancels the fields, so that S is a symmetry whatever they are."""
    commuting = all(kick.commutes_with_flip(model) for kick in model.kicks)
    return commuting and one_of_two_flips(model) and evenly_spaced(model)


def has_no_fields(model: Model) -> bool:
    """Whether H0 commutes with F in every sample."""
    return not (model.site.fermionic or model.disorder.has_fields)


def why_no_parity(model: Model) -> str | None:
    """The reason that S does not commute with U, or None if it does."""
    if model.site.dim != 2:
        return f"parity is offered for two-level sites, and the model has site={model.site}"
    for kick in model.kicks:
        if not kick.commutes_with_flip(model):
            return f"{kick} does not commute with the flip of all spins"
    if has_echo(model) or has_no_fields(model):
        return None
    if not one_of_two_flips(model):
        return (
            "the fields in H0 cancel only with two kicks of which one flips every spin, "
            "as in two_kicks at h = π/2"
        )
    times = " and ".join(f"{kick.at:g}" for kick in model.kicks)
    return f"the fields in H0 cancel only for kicks at times 0.5 and 1 (delay=0.5), not {times}"
