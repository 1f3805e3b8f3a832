# Everything that timing offers rescoring: fitted.yaml, and two factors that look ahead.
base: fitted
beam: 10
sources:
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
