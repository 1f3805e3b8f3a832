# The control for best.yaml: the same words, bonuses and memory of the call, with no durations or pauses.
base: best
sources:
  timing:
    features: [other_word, previous_word, second_word, starts_sentence]
    timings: [aligned]
  duration: false
  following_pause: false
  duration_prior: false
  pause_prior: false
