"""How Lhotse's manifests map to conversations and back. The entry points are in `formats/cuts.py`.

Manifests are handled as plain dictionaries, so that ordinary cuts are read without importing Lhotse, which
takes seconds and needs torch.
"""
