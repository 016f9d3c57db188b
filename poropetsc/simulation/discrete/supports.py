"""Turns conditions on displacement and pressure into constraints.

Where conditions meet at a node and cannot all hold, given values come before rollers and later
entries of the case before earlier ones.
"""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np

from poropetsc.case.resolving.conditions import Condition, clashes
from poropetsc.case.values import Value
from poropetsc.exceptions import InputError
from poropetsc.fem.constraints import DISTINCT_SINE, Constraint, Constraints
from poropetsc.fem.normals import FEATURE_ANGLE, flat_normal, smooth_faces
from poropetsc.mesh.mesh import Group, on_axis
from poropetsc.physics.terms import Region
from poropetsc.simulation.discrete.domain import Domain
from poropetsc.simulation.discrete.separable import SeparableLoad

_AtNodes = Callable[[Value, float], np.ndarray]


@dataclass(frozen=True)
class Support:
    """A constraint with the group that it sits on, and its value or, if it is tied, its force."""

    group: str
    constraint: Constraint
    value: Value | None = None
    at_nodes: _AtNodes | None = None  # evaluates a part of the value
    key: str = ""  # of the boundary that gives the value


class Supports:
    """The constraints of one field, and the values that they prescribe."""

    def __init__(self, constraints: Constraints) -> None:
        self.constraints = constraints
        self.items: list[Support] = []

    def prescribed(self) -> SeparableLoad:
        """The function that has the prescribed values, and is zero where it is free. Collective."""
        load = SeparableLoad(self.constraints.space.owned * self.constraints.block_size)
        for support in self.items:
            if support.value and support.at_nodes:
                lift = partial(self._lift, support.constraint, support.at_nodes)
                load += SeparableLoad.of(support.value, load.size, lift)
        return load

    def share_of(self, function: np.ndarray, keys: Collection[str]) -> np.ndarray:
        """`prescribed`, if these boundaries gave a function's values and the others zero."""
        nodal = function.reshape(-1, self.constraints.block_size)
        share = np.zeros_like(nodal)
        for c in (support.constraint for support in self.items if support.key in keys):
            share += self.constraints.lift(c, (nodal[c.nodes] * c.directions).sum(axis=1))
        return share.ravel()

    def plate_forces(self) -> SeparableLoad:
        """The plates' forces, each put on the vertex that carries its unknown. Collective."""
        space, block_size = self.constraints.space, self.constraints.block_size
        load = SeparableLoad(space.owned * block_size)
        for support in self.items:
            if support.value and support.constraint.tied:
                constraint, force = support.constraint, np.zeros((space.owned, block_size))
                here = self.constraints.master_node(constraint)
                force[constraint.nodes[here]] = constraint.directions[here]
                load += SeparableLoad(load.size, {support.value: force.ravel()})
        return load

    def prescribe(
        self,
        domain: Domain,
        condition: Condition,
        values: tuple[Value | None, ...],
        *,
        wet: bool = False,
    ) -> None:
        space, axes = self.constraints.space, np.eye(len(values))
        for group in domain.groups_of(condition, only_facets=False):
            on = group.dim, domain.wet_part(group) if wet else group.entities
            nodes = space.nodes_on(*on)
            for axis, value in zip(axes, values, strict=True):
                if value:
                    constraint = self.constraints.add(nodes, axis)
                    at_nodes = partial(domain.at_nodes, space, nodes=constraint.nodes, on=on)
                    self.items.append(
                        Support(group.name, constraint, value, at_nodes, condition.key)
                    )

    def _lift(
        self, constraint: Constraint, at_nodes: _AtNodes, value: Value, time: float
    ) -> np.ndarray:
        return self.constraints.lift(constraint, at_nodes(value, time))


def pressure_supports(domain: Domain) -> Supports:
    """Where there are no pores the pressure is held at zero, and acts on nothing. Collective."""
    supports = Supports(Constraints(domain.p_space, domain.networks))
    for axis in np.eye(domain.networks) if domain.has_dry_cells else ():
        supports.constraints.add(np.flatnonzero(domain.dry_pressures[:: domain.networks]), axis)
    for condition in reversed(domain.problem.conditions):
        supports.prescribe(domain, condition, condition.pressure, wet=True)
    return supports


def displacement_supports(domain: Domain) -> Supports:
    """Collective."""
    supports = Supports(Constraints(domain.u_space, domain.dim))
    conditions = domain.problem.conditions
    for condition in reversed(conditions):
        supports.prescribe(domain, condition, condition.displacement)
    if domain.problem.axisymmetric:
        axis = on_axis(domain.u_space.points[:, 0], domain.bounds()[1][0])
        supports.constraints.add(np.flatnonzero(axis), np.array([1.0, 0.0]))
    supports.items += _rollers(domain, supports.constraints)
    supports.items += [_plate(domain, supports.constraints, c) for c in conditions if c.plate_force]
    return supports


def roller_normals(domain: Domain) -> dict[Group, np.ndarray | None]:
    """Each group on rollers with its normal, or None if it is not flat. Collective."""
    return {
        group: flat_normal(domain.geometry, group.entities, signed=False)
        for condition in domain.problem.conditions
        if condition.roller
        for group in domain.groups_of(condition, only_facets=True)
    }


def _rollers(domain: Domain, constraints: Constraints) -> Iterator[Support]:
    normals = roller_normals(domain)
    # Flat groups are exact, so they meet at any angle.
    for group, normal in normals.items():
        if normal is not None:
            nodes = domain.u_space.nodes_on(group.dim, group.entities)
            yield Support(group.name, constraints.add(nodes, normal))
    curved = [group for group, normal in normals.items() if normal is None]
    if not curved:
        return
    for face in smooth_faces(domain.geometry, domain.u_space, curved):
        # At its rim a curved face is tilted by half a facet, which must not lock it to a tangent.
        least_sine = np.where(face.folded, DISTINCT_SINE, np.sin(FEATURE_ANGLE / 2))
        constraint = constraints.add(face.nodes, face.normals, least_sine=least_sine)
        yield Support(face.group.name, constraint)


def _plate(domain: Domain, constraints: Constraints, condition: Condition) -> Support:
    groups = domain.groups_of(condition, only_facets=True)
    domain.require_exterior(groups, f"{condition.key}.rigid_plate")
    facets = domain.entities(Region("facets", condition.on, condition.key))
    normal = flat_normal(domain.geometry, facets, signed=True)
    if normal is None:
        raise InputError(
            f"{condition.key}.rigid_plate: the facets do not all face the same way. A plate is "
            "flat; give each flat part a [[boundary]] of its own."
        )
    nodes = domain.u_space.nodes_on(domain.dim - 1, facets)
    constraint = constraints.add(nodes, normal, tied=True)
    if domain.anywhere(len(constraint.nodes) < len(nodes)):
        raise InputError(
            f"{condition.key}.rigid_plate: the plate cannot move, since another condition holds "
            "some of its nodes along its normal. Put rollers on the faces next to it."
        )
    name = "+".join(group.name for group in groups)
    return Support(name, constraint, condition.plate_force)


def check_conflicts(domain: Domain) -> None:
    """Refuse conditions that share facets, not just nodes, and cannot both hold. Collective."""
    conditions = domain.problem.conditions
    facets = [domain.facet_numbers(condition) for condition in conditions]
    for (first, mine), (second, theirs) in combinations(zip(conditions, facets, strict=True), 2):
        found = clashes(first, second, domain.problem.networks)
        if found and domain.anywhere(np.isin(mine, theirs).any()):
            raise InputError(
                f"{second.key}: conflicts with {first.key.rpartition(': ')[2]} on the facets that "
                f"their groups share, which get {found[0]}; make the groups disjoint"
            )
