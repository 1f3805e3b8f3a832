# The ready model. With no `trust`, its factors need no n-gram and can add to a lattice's own scores.
# `alone` and the higher weight decay are for corpora unlike those that it is trained on.
base: any-timing
sources:
  timing:
    features: [..., other_sides]
    trust: false
    alone: 0.15
    epochs: 6
    weight_decay: 0.3
