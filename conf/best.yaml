# The sources that lower dev WER most, with no neural LM. It looks ahead, and needs word times only.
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
  duration:
    kind: density
    of: duration
    hidden: [64]
    epochs: 1
    features: [previous_word, pause, previous_stretch, running_rate]
  following_pause:
    kind: density
    of: pause
    hidden: [64]
    epochs: 1
    features: [previous_word, previous_duration, previous_stretch, previous_pause]
  repetition: {kind: repetition, look_ahead: true}
  topic: {kind: topic, look_ahead: true}
