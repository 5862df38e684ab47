"""Rings closed in a net that was built as a tree."""

import numpy as np
import pandapipes as pp
from scipy import sparse, spatial
from scipy.sparse import csgraph

from pp_dhsizing.network import record, stations


def close_rings(net, count, *, reach_m=80.0):
    """Join, one after another, the two nearby points of mains that are furthest apart by pipe."""
    stations.take_out(net)  # Their junctions would upset the pairing by number.
    nodes = len(net.junction) // 2
    xy = drawn = net.junction_geodata[["x", "y"]].to_numpy()[:nodes]
    if (crs := record.crs_of(net, record.study_of(net))) and crs.is_geographic:
        xy = drawn * 111_200 * [np.cos(np.radians(drawn[0, 1])), 1]
    mains = net.pipe[(net.pipe.kind == "main") & (net.pipe.from_junction < nodes)]
    on_mains = np.unique(mains[["from_junction", "to_junction"]])
    pairs = on_mains[spatial.KDTree(xy[on_mains]).query_pairs(reach_m, output_type="ndarray")]
    pairs = pairs[np.lexsort(pairs.T)]
    pairs = pairs[np.random.default_rng(0).permutation(len(pairs))[:400]]
    for _ in range(count):
        supply = net.pipe[net.pipe.from_junction < nodes]
        ends = supply.from_junction.to_numpy(int), supply.to_junction.to_numpy(int)
        links = sparse.csr_matrix((supply.length_km + 1e-9, ends), shape=(nodes, nodes))
        way = csgraph.dijkstra(links, directed=False, indices=pairs[:, 0])
        way = way[np.arange(len(pairs)), pairs[:, 1]]
        a, b = pairs[np.nan_to_num(way, posinf=0).argmax()]
        like, segment = mains.iloc[0], net.pipe.segment.max() + 1
        for start, end in (a, b), (b + nodes, a + nodes):
            pipe = pp.create_pipe_from_parameters(
                net, start, end, max(np.hypot(*(xy[a] - xy[b])), 1) / 1e3,
                inner_diameter_mm=like.inner_diameter_mm, k_mm=like.k_mm, text_k=like.text_k,
                geodata=drawn[[start % nodes, end % nodes]].tolist(),
            )  # fmt: skip
            net.pipe.loc[pipe, ["segment", "kind"]] = segment, "main"
    net.pipe["segment"] = net.pipe.segment.astype(int)
    return net
