# Every kind of causal source, with no neural LM. The last three learn from SwDA's labels, where cuts have them.
beam: 10
lexicon: 30000
sources:
  timing:
    kind: fitted
    epochs: 3
    trust: true
    features: [
      pause, previous_pause, previous_duration, previous_stretch, second_stretch, running_rate,
      time_into_utterance, time_since_other_end, time_since_other_word, other_utterance_length, overlap,
      other_word, previous_word,
    ]
  repetition: {kind: repetition, this_sentence: true}
  topic: {kind: topic, this_sentence: true}
  cache: {kind: cache, sides: apart, half_life: 100}
  triggers: {kind: triggers, ratio: true}
  clusters: {kind: clusters}
  turn_clusters: {kind: turn_clusters}
  acts: {kind: acts}
  boundaries: {kind: boundaries, window: 2}
  pivot: {kind: pivot, window: 2}
