"""From batches to a store, as `target` says: in memory if they are `small`, and else through scratch space.

A `large` import starts with `collecting`, which writes batches to the `spill`; `names` and `sparse_ids` number what
are not small integers. `stages` runs the rest: `ranking` orders the nodes, `sides` lists those of a two-mode
graph, the edges are sorted as keys, `entries` and `list_writer` make lists of those, and `degrees` describes the
nodes. `delivery` makes the file. `needs` says what all this takes, and `journal` lets it go on after a kill.
"""
