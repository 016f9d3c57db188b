"""Refuses problems whose pressure has no value or many. All functions are collective."""

import numpy as np

from poropetsc import parallel
from poropetsc.exceptions import InputError
from poropetsc.linalg import diagonal_of
from poropetsc.simulation.checks.pieces import Piece, wet_pieces
from poropetsc.simulation.discrete.domain import Domain, place
from poropetsc.simulation.discrete.stage import Stage

# Of quantities of size 1: smaller ones are rounding error, and so are eigenvalues of their squares.
_LEAST_SQUEEZE, _SINGULAR = 1e-8, 1e-12


def check_pressures(stage: Stage, origin: str, *, steady: bool = False) -> None:
    problem = stage.domain.problem
    steady |= problem.is_initial and problem.initial.state == "steady"
    _check_nodes(stage, origin, steady=steady)
    for piece in wet_pieces(stage.domain):
        _check_level(stage, piece, origin, steady=steady)


def check_sudden_squeeze(stage: Stage, origin: str) -> None:
    """Refuse displacements at t = 0 that change a volume which cannot change without drainage."""
    domain, given = stage.domain, stage.given_u(0.0)
    if not domain.anywhere(given.any()):
        return
    size = np.sqrt(domain.comm.allreduce(given @ given))
    storing = diagonal_of(stage.assembler.storage) > 0
    for piece in wet_pieces(domain):
        levels = _levels(domain, piece)
        levels = levels[parallel.total(domain.comm, levels @ storing) == 0]
        forces = _forces(stage, levels)
        squeezes = parallel.total(domain.comm, forces @ given) @ _idle(stage, forces)
        if np.abs(squeezes).max(initial=0) > _LEAST_SQUEEZE * size:
            raise InputError(
                f"{origin}: initial.state: the displacements at t = 0 change the volume of "
                f"{piece.describe()}, which has no storage, so it has no undrained state. Let them "
                'start from 0, or take the state "drained".'
            )


def _check_nodes(stage: Stage, origin: str, *, steady: bool) -> None:
    """Refuse pressures that appear in no equation but the solid's, unless that can fix them."""
    domain = stage.domain
    still, empty, uncoupled = (
        ((diagonal_of(matrix) <= 0) & ~domain.dry_pressures).reshape(-1, domain.networks)
        for matrix in (stage.B, stage.C, stage.schur)
    )
    if steady and (where := _first(domain, still)):
        raise InputError(
            f"{origin}: initial.state: nothing determines the steady pressure {where}, where the "
            "fluid has no mobility. Give it some, or take another state."
        )
    inert = still & empty
    if domain.u_space.element.degree > domain.p_space.element.degree:
        inert &= uncoupled | (inert.sum(axis=1, keepdims=True) > 1)
    if where := _first(domain, inert):
        raise InputError(
            f"{origin}: material: nothing determines the pressure {where}, where the fluid has "
            "neither storage nor mobility. Give it one of the two, or a [[material]] of its own "
            "with dry = true."
        )


def _check_level(stage: Stage, piece: Piece, origin: str, *, steady: bool) -> None:
    """Refuse pressures to which a constant could be added."""
    levels = _levels(stage.domain, piece)
    loose = _null_space(_anchors(stage, levels, steady=steady))
    if not steady:
        loose = loose @ _idle(stage, _forces(stage, loose.T @ levels))
    if not loose.size:
        return
    network = stage.domain.problem.networks[np.argmax(np.abs(loose[:, 0]))]
    cause = "it is sealed, has no storage, and no free face takes its push"
    cure = "give it `storage`"
    if steady:
        cause, cure = 'the "steady" initial state has no drained face', "take another initial.state"
    raise InputError(
        f"{origin}: boundary: nothing determines the level of the pressure {network!r} in "
        f"{piece.describe()}: {cause}. Add a [[boundary]] with `pressure` or `leakage`, or {cure}."
    )


def _levels(domain: Domain, piece: Piece) -> np.ndarray:
    """For each network, a pressure of one in it throughout the piece."""
    return np.kron(piece.mask(), np.eye(domain.networks))


def _anchors(stage: Stage, levels: np.ndarray, *, steady: bool) -> np.ndarray:
    """A matrix between networks that is regular if the flow equation alone fixes their levels."""
    leakage, exchange = map(stage.assembler.row_sums, ("leakage", "exchange"))
    holding = np.sum(leakage, axis=0) + (0 if steady else diagonal_of(stage.C))
    holding = holding + stage.wells.leakage
    holding[stage.drainage.drained.fixed] = 1
    held = parallel.total(stage.domain.comm, levels @ (holding > 0)) > 0
    linked = parallel.total(stage.domain.comm, levels @ np.transpose(exchange)) < 0
    return np.diag(held + linked.sum(axis=1)) - linked


def _forces(stage: Stage, pressures: np.ndarray) -> np.ndarray:
    """What each pressure exerts on the solid, scaled so that all together have the norm 1."""
    forces = np.array([pressure @ stage.full.D for pressure in pressures])
    size = np.sqrt(stage.domain.comm.allreduce((forces**2).sum()))
    return forces.reshape(len(pressures), stage.given_u.size) / (size or 1)


def _idle(stage: Stage, forces: np.ndarray) -> np.ndarray:
    """As columns, the combinations of the forces that the supports take up entirely."""
    free = np.reshape([stage.reduced_force(f) for f in forces], forces.shape)
    return _null_space(parallel.total(stage.domain.comm, free @ free.T))


def _null_space(matrix: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return vectors[:, values < _SINGULAR]


def _first(domain: Domain, faulty: np.ndarray) -> str | None:
    """The network and the place of a true entry in any rank's `(owned, networks)`."""
    found = [
        f"{domain.problem.networks[network]!r} at {place(domain.p_space.points[node])}"
        for node, network in np.argwhere(faulty)[:1]
    ]
    return next(iter(domain.comm.allreduce(found)), None)
