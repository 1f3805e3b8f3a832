"""The floor of rescoring: unpack and parse every lattice, and make one pass over its arcs.

PYTHON -m benchmarks.time_floor WORDS LATTICES...
"""

import sys

from lmrescore import read_lattices
from lmrescore.lattice.lattice import LatticeError
from lmrescore.search.paths import best_arcs

for lattice in read_lattices(*sys.argv[2:], words=sys.argv[1]):
    if isinstance(lattice, LatticeError):
        raise lattice
    best_arcs(lattice, lattice.acoustic)
