"""The router against SciPy's Dijkstra on random maps, and the backdrop."""

import string
from itertools import pairwise, product

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from tests.street_maps import at, mapped
from vssbatch.earth import apart_m
from vssbatch.models.streets.backdrop import backdrop, encoded
from vssbatch.models.streets.dissection import Arcs, least_costs
from vssbatch.models.streets.router import Router


@pytest.mark.parametrize("seed", range(12))
def test_dissection_is_exact_on_any_graph_with_any_cells(seed):
    random = np.random.default_rng(seed)
    states, origins, destinations = (int(each) for each in random.integers(1, [300, 30, 30]))
    nodes = states + origins + destinations
    cost = random.integers(1, 1000, (nodes, nodes)) * (random.random((nodes, nodes)) < 2.5 / nodes)
    cost[states + origins :], cost[:, states : states + origins] = 0, 0
    graph = sparse.coo_array(cost.astype(float))
    cell = random.integers(0, random.integers(1, 40), graph.nnz)
    found = least_costs(Arcs(graph.row, graph.col, graph.data), cell, states, origins, destinations)
    expected = dijkstra(graph.tocsr(), indices=states + np.arange(origins))[:, states + origins :]
    assert np.array_equal(found, expected)


def random_town(random):
    """Seven by seven crooked blocks with one-way streets, and restrictions of two to four streets that overlap."""
    names = dict(zip(product(range(7), repeat=2), string.ascii_letters, strict=False))
    nodes = {name: np.add(place, random.uniform(-0.2, 0.2, 2)) for place, name in names.items()}
    pairs = [
        names[x, y] + names[other] for x, y in names for other in ((x + 1, y), (x, y + 1)) if other in names
    ]
    ways = {pair: "oneway=yes" if random.random() < 0.15 else "" for pair in pairs}
    edges = [*ways, *(pair[::-1] for pair, tags in ways.items() if not tags)]
    rules = []
    for _ in range(50):
        path = [str(random.choice(edges))]
        for _ in range(random.integers(1, 4)):
            onward = [each for each in edges if each[0] == path[-1][1] and each[1] not in "".join(path)]
            path += [str(random.choice(onward))] if onward else []
        rules += [(tuple(path), random.random() < 0.15)] * (len(path) > 1)
    return nodes, ways, edges, rules


def by_remembering_three_streets(nodes, edges, rules, streets):
    """Metres between the middles of `streets`, on a graph whose nodes are whole recent histories."""
    banned, only = {path for path, is_only in rules if not is_only}, {}
    for path in (path for path, is_only in rules if is_only):
        for length in range(1, len(path)):
            only.setdefault(path[:length], set()).add(path[length])
    half_m = {edge: 50 * np.linalg.norm(nodes[edge[0]] - nodes[edge[1]]) for edge in edges}
    histories, arcs = [(edge,) for edge in edges], {}
    number = {past: k for k, past in enumerate(histories)}
    for past in histories:
        endings = [past[k:] for k in range(len(past))]
        for edge in (edge for edge in edges if edge[0] == past[-1][1]):
            if all((*each, edge) not in banned and edge in only.get(each, [edge]) for each in endings):
                if (after := (*past[-2:], edge)) not in number:
                    number[after] = len(histories)
                    histories.append(after)
                arcs[number[past], number[after]] = half_m[past[-1]] + half_m[edge]
    graph = sparse.csr_array((list(arcs.values()), tuple(np.array(list(arcs)).T)), (len(number),) * 2)
    on = [[k for k, past in enumerate(histories) if past[-1] in (each, each[::-1])] for each in streets]
    rows = [dijkstra(graph, indices=[k for k in own if k < len(edges)], min_only=True) for own in on]
    return np.array([[row[own].min() for own in on] for row in rows])


@pytest.mark.parametrize("seed", range(4))
def test_routes_through_a_random_town_keep_every_restriction_and_are_the_shortest(tmp_path, seed):
    nodes, ways, edges, rules = random_town(np.random.default_rng(seed))
    restrictions = []
    for path, is_only in rules:
        names = [edge if edge in ways else edge[::-1] for edge in path]
        members = names if len(path) > 2 else [names[0], path[0][1], names[1]]
        restrictions.append((" ".join(members), f"restriction={'only' if is_only else 'no'}_left_turn"))
    router = Router(mapped(tmp_path, nodes, ways, restrictions=restrictions), "ride")
    places = at(*((nodes[a] + nodes[b]) / 2 for a, b in ways))
    is_on = router.snap(places).gap_m < 0.1
    assert is_on.sum() > 70
    places, streets = places[:, is_on], np.array(list(ways))[is_on]
    found = router.between(places, places).metres
    # Each street's time is rounded to a tenth of a second, in which a cyclist covers 0.4 m.
    assert found == pytest.approx(by_remembering_three_streets(nodes, edges, rules, streets), abs=2)
    assert np.abs(found - by_remembering_three_streets(nodes, edges, [], streets)).max() > 100
    assert np.array_equal(router.between(places[:, :3], places).metres, found[:3])
    assert np.array_equal(router.between(places, places[:, :3]).metres, found[:, :3])
    for k, path in enumerate(router.paths(places, places[:, ::-1])):
        assert sum(apart_m(*a, *b) for a, b in pairwise(path)) == pytest.approx(found[k, -1 - k], abs=1)


def test_polylines_are_those_of_googles_example():
    points = np.array([(38.5, -120.2), (40.7, -120.95), (43.252, -126.453), (38.5, -120.2), (38.5, -120.2)])
    assert encoded(points, np.array([0, 0, 0, 1, 1])) == ["_p~iF~ps|U_ulLnnqC_mqNvxq`@", "_p~iF~ps|U??"]


def test_the_backdrop_is_merged_clipped_and_loses_its_paths_first(tmp_path):
    nodes = {"A": (0, 0), "B": (1, 0), "C": (50, 0), "D": (0, 1), "E": (1, 1), "X": (0, 30), "Y": (1, 30)}
    ways = {"AB": "highway=primary", "BC": "highway=primary", "AD": "", "BE": "highway=path", "XY": ""}
    streets = mapped(tmp_path, nodes, ways | {"DE": "highway=footway footway=sidewalk"})
    rows = backdrop(streets, at((0, 0)))
    assert [rank for rank, _ in rows] == [0, 1, 2]
    assert rows[0][1] == encoded(at((0, 0), (10, 0)).T, np.zeros(2, int))[0]
    assert backdrop(streets, at((0, 0)), room=sum(len(text) + 3 for _, text in rows) - 1) == rows[:2]
