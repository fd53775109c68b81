"""Write data/sample.txt: a ring of 200 nodes, each joined to the next three, and a hub joined to all.

The ring has 3 x 200 triangles and the hub closes one on each of its 600 edges: 1,200 in all.
"""

from pathlib import Path

lines = [
    f"{node}\t{other}\n" for node in range(200) for other in (*((node + k) % 200 for k in (1, 2, 3)), 200)
]
Path(__file__).parent.parent.joinpath("data/sample.txt").write_text(
    "# Made by scripts/make_sample.py\n" + "".join(lines)
)
