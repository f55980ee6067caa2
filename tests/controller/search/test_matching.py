import itertools
import random

import pytest

from dafee.controller.search import matching
from dafee.controller.search.matching import max_weight_matching


def weight_if_matching(edges):
    radios = [radio for edge in edges for radio in edge[:2]]
    return sum(edge[2] for edge in edges) if len(set(radios)) == len(radios) else -1


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.parametrize("few_edges", [0, 12])
def test_against_every_subset(monkeypatch, seed, few_edges):
    monkeypatch.setattr(matching, "FEW_EDGES", few_edges)
    rng, scale = random.Random(seed), 10.0 ** (seed - 15)
    edges = [(*rng.sample(range(9), 2), scale * rng.uniform(-0.2, 1)) for _ in range(8)]
    subsets = (s for size in range(5) for s in itertools.combinations(edges, size))
    found = weight_if_matching([edges[i] for i in max_weight_matching(edges)])
    assert found == pytest.approx(max(map(weight_if_matching, subsets)), rel=1e-9, abs=0)
