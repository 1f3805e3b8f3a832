# The ready model. With no `trust`, its factors need no n-gram and can add to a lattice's own scores.
base: any-timing
sources:
  timing:
    features: [..., other_sides]
    trust: false
    alone: 0.2
