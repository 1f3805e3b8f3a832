"""Remakes this folder with real k2. From the repository's root: python -m tests.lattice.k2_files.make"""

from pathlib import Path

import k2
import numpy as np
import torch

from tests.lattice.formats.k2 import graphs as k2_graphs

FOLDER = Path(__file__).parent
FRAMES = ["- ▁a n n - d - - ▁ k n o w - ▁a", "▁n - o - ▁a - -"]

if __name__ == "__main__":
    language = k2_graphs.language("pieces", FOLDER)
    ids = {"-": 0, **language.tokens}
    utterances = [[ids[token] for token in frames.split()] for frames in FRAMES]
    batch = k2_graphs.decode(language, utterances, np.random.default_rng(0), clarity=7.0, beam=8.0)
    nothing = k2.index_fsa(batch, torch.tensor([0, -1, 1], dtype=torch.int32))
    torch.save(nothing.as_dict(), FOLDER / "batch.pt")
    torch.save({"long": batch[0].as_dict(), "short": batch[1].as_dict()}, FOLDER / "by-id.pt")
    acceptor = k2.Fsa.from_str("0 1 1 -1.5\n0 1 2 -0.5\n1 2 -1 -0.25\n2")
    acceptor.labels_sym = k2.SymbolTable.from_str("<eps> 0\nyes 1\nyeah 2")
    torch.save(acceptor.as_dict(), FOLDER / "acceptor.pt")
    print(batch.get_tot_scores(True, False))
