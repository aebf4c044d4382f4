"""The tables of a fit share memory, which a copy has to keep shared and yet its own."""

import numpy as np
from scipy import sparse

from popsynth.api import FitProblem, Margin
from popsynth_ipf.fitting.iteration import accelerate
from popsynth_ipf.fitting.tree import Tree
from popsynth_ipf.objective import Price


def test_a_copy_of_a_tree_goes_on_as_the_tree_itself_does():
    rng = np.random.default_rng(0)
    kinds = [sparse.csr_array(np.eye(3)[rng.integers(3, size=40)]) for _ in range(2)]
    margins = (
        Margin(1, sparse.csr_array(np.ones((40, 1))), np.full((4, 1), 30.0), np.inf),
        Margin(1, kinds[0], rng.multinomial(30, [0.6, 0.3, 0.1], 4).astype(float)),
        Margin(0, kinds[1], np.array([[70.0, 30, 20]])),
    )
    zones, bounds = np.array([[0] * 4, range(4)]), (np.full(40, 2.0), np.full(40, 5.0))
    problem = FitProblem(np.ones(40), zones, margins, bounds)
    tree = Tree(problem, [each.times(10) for each in Price.of_margins(problem)], True)
    accelerate(tree, 1e-9, 3)
    copy = tree.copy()
    first, second = (each.weights(accelerate(each, 1e-9, 20)).dense() for each in (copy, tree))
    assert np.array_equal(first, second)
