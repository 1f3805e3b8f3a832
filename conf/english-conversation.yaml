# The ready model. With no `trust`, its factors need no n-gram and can add to a lattice's own scores.
# `alone`, the higher weight decay and the fixed weight are for corpora unlike those that it is trained on.
base: any-timing
sources:
  timing:
    features: [..., other_sides]
    weight: 1
    trust: false
    alone: 0.15
    epochs: 6
    weight_decay: 0.3
