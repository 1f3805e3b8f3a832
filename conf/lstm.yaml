# Our LSTM alone, interpolated with the n-gram. It is causal, and needs word times only.
lexicon: 30000
sources:
  lstm: {kind: lstm}
