# best.yaml's sources with our LSTM. It looks ahead, and needs word times only.
base: best
sources:
  lstm: {kind: lstm, search: {beam: 7}}
