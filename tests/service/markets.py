"""A snapshot whose allocation is plain to see."""

RING = [["ana", "cy", "bo"]]


def ring(name, **rules):
    agents = [{"id": "ana", "wants": ["bo"]}, {"id": "bo", "wants": ["cy"]}, {"id": "cy", "wants": ["ana"]}]
    return {**({} if name is None else {"id": name}), **rules, "agents": agents}


def unsound(name, **rules):
    """Good JSON of the right shape: only the engine can tell that it is bad."""
    return {"id": name, **rules, "agents": [{"id": "ana", "wants": ["nobody"]}]}
