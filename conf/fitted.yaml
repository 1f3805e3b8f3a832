# All the causal timing features, fitted together. It needs word times only, and torch to train.
sources:
  timing:
    kind: fitted
    epochs: 3
    trust: true
    features:
      - pause
      - previous_pause
      - previous_duration
      - previous_stretch
      - second_stretch
      - running_rate
      - time_into_utterance
      - time_since_other_end
      - time_since_other_word
      - other_utterance_length
      - overlap
      - other_word
      - previous_word
