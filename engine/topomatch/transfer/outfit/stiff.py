"""Which parts of the pieces keep their shape: rigid ones (buttons, props), and firm, affine ones (shoes, helmets)."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix, diags, identity

from topomatch.compute.arrays import Floats, Ints, Mask, components, dot, norm, sum_by
from topomatch.mesh.laplace import factorise
from topomatch.transfer.outfit.worn import Worn, rows_of

# In sqrt(area). The radius of a part is the root of its mean square distance from its centre.
BUTTON, SHOE = 0.02, 0.12  # the radius of the largest part that is rigid, and of the largest that may be firm
PAINTED = 0.002  # a part that is nearer to the skin on average, such as a brow or a glove, bends with it
JOINED = 0.006  # parts that are this close move as one *thing*, such as a sole and its upper
UNBENT = 0.005  # a part is firm if an affine map reproduces its freely bent positions to within this
GRIP, CARRIED = 0.06, 0.02  # a prop is held within this radius, and is on average this far from the skin


@dataclass(frozen=True, eq=False)
class Freedom:
    """The motions that the nodes may make: the columns of ``basis`` (n, k)."""

    basis: csr_matrix

    @classmethod
    def of(cls, worn: Worn, things: Ints, rigid: Mask, firm: Mask) -> "Freedom":
        """A ``rigid`` thing may only shift, and a ``firm`` one make any affine motion. Other nodes are free."""
        count = len(things)
        owners = np.unique(np.where(rigid | firm, count + things, np.arange(count)), return_inverse=True)[1]
        arms = (worn.points - means(things, worn.proxy.areas, worn.points)) * (firm & ~rigid)[:, None]
        basis = rows_of(4 * owners[:, None] + np.arange(4), np.c_[np.ones(count), arms], 4 * owners.max() + 4)
        basis.eliminate_zeros()
        return cls(basis[:, np.unique(basis.indices)])

    def solve(self, system: csr_matrix, forces: Floats) -> Floats:
        """The motion (n, 3) within this freedom that best balances the forces."""
        reduced = self.basis.T @ system @ self.basis + 1e-12 * identity(self.basis.shape[1])  # a part may be flat
        return self.basis @ factorise(reduced).solve(self.basis.T @ forces)

    def nearest(self, motion: Floats, weights: Floats) -> Floats:
        """The motion within this freedom that is nearest to any other, by weighted squares."""
        weights = weights / weights.mean()
        return self.solve(diags(weights), weights[:, None] * motion)


def means(groups: Ints, weights: Floats, values: Floats) -> Floats:
    """For each row of ``values`` (n, k), the weighted mean of its group."""
    sums = sum_by(groups, weights[:, None] * values, groups.max() + 1)
    return sums[groups] / np.bincount(groups, weights)[groups, None]


def radii(groups: Ints, weights: Floats, points: Floats) -> Floats:
    """For each point, the radius of its group."""
    arms = points - means(groups, weights, points)
    return np.sqrt(means(groups, weights, dot(arms, arms)[:, None])[:, 0])


def things_of(worn: Worn) -> Ints:
    """Each node's thing (n,): a connected part, all the parts of a prop, or small parts that lie on one another."""
    small, props = radii(worn.parts, worn.proxy.areas, worn.points) < SHOE, _props(worn, worn.objects)
    upper, beneath = worn.layers
    pairs = np.c_[upper, beneath.nearest_vertices(worn.proxy.mesh)]
    close = norm(worn.points[upper] - beneath.positions(worn.proxy.mesh)) < JOINED
    things = components(len(small), np.r_[worn.proxy.edges, pairs[close & (small & ~props)[pairs].all(axis=1)]])
    return np.unique(np.where(props, -1 - worn.objects, things), return_inverse=True)[1]


def rigid_nodes(worn: Worn, things: Ints) -> Mask:
    """The nodes of buttons, buckles and props."""
    tiny = radii(things, worn.proxy.areas, worn.points) < BUTTON
    return tiny & (_gaps(worn, things) > PAINTED) | _props(worn, things)


def firm_nodes(worn: Worn, things: Ints, bent: Floats) -> Mask:
    """The nodes of small things whose freely ``bent`` positions are nearly affine, and so span no bent joint."""
    areas, everywhere = worn.proxy.areas, np.ones(len(things), bool)
    affine = Freedom.of(worn, things, ~everywhere, everywhere).nearest(bent, areas)
    unbent = means(things, areas, norm(affine - bent)[:, None])[:, 0] < UNBENT
    return unbent & (_gaps(worn, things) > PAINTED) & (radii(things, areas, worn.points) < SHOE)


def _props(worn: Worn, groups: Ints) -> Mask:
    """The nodes of the groups that touch the body in one small place and otherwise stand off it, as a sword does."""
    return (_gaps(worn, groups) > CARRIED) & (radii(groups, worn.holds, worn.points) < GRIP)


def _gaps(worn: Worn, groups: Ints) -> Floats:
    return means(groups, worn.proxy.areas, np.abs(worn.heights)[:, None])[:, 0]
