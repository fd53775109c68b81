"""The projection of a two-mode graph on one side, which links two of its nodes by the neighbours that they share.

Those neighbours, on the other side, are called *middles* here. `side_lists` writes the middles of each node,
`sharing` counts how many of them each pair of nodes shares, and `building` makes a store of the pairs.
"""
