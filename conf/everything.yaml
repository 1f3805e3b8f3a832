# Every kind of causal source, with no neural LM. The last three learn from SwDA's labels, where cuts have them.
base: fitted
beam: 10
lexicon: 30000
sources:
  repetition: {kind: repetition, this_sentence: true}
  topic: {kind: topic, this_sentence: true}
  cache: {kind: cache, sides: apart, half_life: 100}
  triggers: {kind: triggers, ratio: true}
  clusters: {kind: clusters}
  turn_clusters: {kind: turn_clusters}
  acts: {kind: acts}
  boundaries: {kind: boundaries, window: 2}
  pivot: {kind: pivot, window: 2}
