"""Exact Jacobians of traced code, by eliminating the inner nodes of its graph.

`graph` labels each edge of a recording with its slope, `orders` picks the order of elimination, and
`folding` eliminates once without values, which leaves a list of updates. `program` computes the slopes
at a point and `plan` replays the updates. `eliminator` traces again when `state` or a probe shows a change.
"""
