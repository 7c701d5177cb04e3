"""Kidney pools by the model of Saidman, Roth, Sönmez, Ünver and Delmonico (Transplantation, 2006).

As in the pools of PrefLib, a wife's raised risk of a positive crossmatch holds against every donor.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from clearing.generators.drawing import chances, names, require_between, require_within_limits

# A blood type's index is its set of antigens: bit 0 is A, bit 1 is B.
BLOOD_TYPES = ("O", "A", "B", "AB")
BLOOD_SHARES = (0.4814, 0.3373, 0.1428, 0.0385)

# Patients with low, medium and high sensitisation, and the chance that each rejects a donor's tissue.
SENSITISATION_SHARES = (0.7019, 0.2, 0.0981)
CROSSMATCH_RISKS = (0.05, 0.45, 0.9)

FEMALE = 0.409
SPOUSE_DONATES = 0.4897
WIFE_TOLERANCE = 0.75
"""The factor on a negative crossmatch's chance, for a patient whose donor is her husband."""


class _Pairs(NamedTuple):
    patient_blood: NDArray[np.int64]
    donor_blood: NDArray[np.int64]
    risk: NDArray[np.float64]


def kidney_pool(pairs: int, altruists: int = 0, *, seed: int = 0) -> dict[str, Any]:
    """Incompatible patient-donor pairs with yes/no lists, and altruists, to be cleared for most trades."""
    require_between("pairs", pairs, 1)
    require_between("altruists", altruists, 0)
    require_within_limits(pairs + altruists, 0)
    chance = chances(seed)
    pool = _incompatible_pairs(pairs, chance)
    donor_blood = np.concatenate([pool.donor_blood, _blood(altruists, chance)])
    donors_for = [np.flatnonzero(_can_give(donor_blood, blood)) for blood in range(len(BLOOD_TYPES))]
    expected_wants = np.array([len(donors) for donors in donors_for])[pool.patient_blood] @ (1 - pool.risk)
    require_within_limits(pairs + altruists, round(expected_wants))

    ids = np.concatenate([names("p", pairs), names("n", altruists)])
    agents: list[dict[str, Any]] = []
    for pair, (patient, donor, risk) in enumerate(zip(*(column.tolist() for column in pool), strict=True)):
        donors = donors_for[patient]
        suitable = ids[donors[(chance.random_sample(len(donors)) >= risk) & (donors != pair)]].tolist()
        facts = {"patient": BLOOD_TYPES[patient], "donor": BLOOD_TYPES[donor], "pra": round(risk, 4)}
        agents.append({"id": ids[pair], "wants": [suitable] if suitable else [], "metadata": facts})
    for name, donor in zip(ids[pairs:], donor_blood[pairs:], strict=True):
        agents.append({"id": name, "altruist": True, "metadata": {"donor": BLOOD_TYPES[donor]}})
    recipe = {"kind": "kidney", "pairs": pairs, "altruists": altruists, "seed": seed}
    return {"agents": agents, "objectives": ["trades"], "metadata": {"generated": recipe}}


def _incompatible_pairs(count: int, chance: np.random.RandomState) -> _Pairs:
    """A pair joins the pool only if its own donor cannot give to its patient."""
    batches: list[_Pairs] = []
    while sum(len(batch.risk) for batch in batches) < count:
        patient, donor = _blood(count, chance), _blood(count, chance)
        risk = chance.choice(CROSSMATCH_RISKS, count, p=SENSITISATION_SHARES)
        wife = chance.random_sample(count) < FEMALE * SPOUSE_DONATES
        risk[wife] = 1 - WIFE_TOLERANCE * (1 - risk[wife])
        joins = ~_can_give(donor, patient) | (chance.random_sample(count) < risk)
        batches.append(_Pairs(patient[joins], donor[joins], risk[joins]))
    return _Pairs(*(np.concatenate(column)[:count] for column in zip(*batches, strict=True)))


def _blood(count: int, chance: np.random.RandomState) -> NDArray[np.int64]:
    return chance.choice(len(BLOOD_TYPES), count, p=BLOOD_SHARES).astype(np.int64)


def _can_give(donor: NDArray[np.int64], patient: NDArray[np.int64] | int) -> NDArray[np.bool_]:
    return np.asarray(donor & ~patient == 0)
