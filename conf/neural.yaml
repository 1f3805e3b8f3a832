# best.yaml's sources with our LSTM. It looks ahead, and needs word times only.
base: best
sources:
  lstm:
    kind: lstm
    timings: [aligned, ctc, transducer]
    features: [
      pause, previous_pause, previous_duration, previous_stretch, second_stretch, running_rate,
      time_into_utterance, time_since_other_end, time_since_other_word, other_utterance_length, overlap,
      recogniser_timing,
    ]
    search: {beam: 7}
