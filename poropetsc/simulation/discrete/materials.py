"""What the materials are like over the whole mesh. All functions are collective."""

from collections.abc import Iterator

from poropetsc import parallel
from poropetsc.mesh.sampling import vertices_of
from poropetsc.physics import laws
from poropetsc.physics.terms import Context, Law, varies
from poropetsc.simulation.discrete.domain import VARIATION, Domain


def check_materials(domain: Domain) -> None:
    """Refuse values that are impossible anywhere in their material's cells."""
    with parallel.together(domain.comm):
        for at in _samples(domain):
            at.medium.check(domain.points(at.batch))
        # A mark for a missing value, such as -999, may not show between an array's points.
        for medium, cells in domain.media():
            for value in (value for value in medium.as_written if value.tree.kind == "array"):
                value(vertices_of(domain.mesh, cells))


def coupling_bound(domain: Domain) -> float:
    """The largest cell-wise coupling strength; infinite where a coupled fluid has no storage."""
    return _largest(domain, laws.coupling)


def incompressibility(domain: Domain) -> float:
    """The largest λ / μ."""
    return _largest(domain, lambda at: at(at.medium.lame) / at(at.medium.shear))


def _largest(domain: Domain, law: Law) -> float:
    return parallel.largest(domain.comm, [law(at).max() for at in _samples(domain)])


def _samples(domain: Domain) -> Iterator[Context]:
    """Quadrature points of each material; those of one cell if the material is uniform."""
    for medium, cells in domain.media():
        varying = VARIATION if varies((medium.as_written, medium.conductors)) else 0
        degree = domain.geometry.degree_for(2 * domain.p_space.element.degree, varying)
        batches = domain.geometry.in_cells(cells if varying else cells[:1], degree)
        yield from map(domain.context, batches)
