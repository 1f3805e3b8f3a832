# The control for english-conversation.yaml: the same words, network and bonuses, with no durations or pauses.
base: english-conversation
sources:
  timing:
    features: [other_word, previous_word, second_word, starts_sentence, other_sides]
    timings: [aligned]
  duration: false
  following_pause: false
  duration_prior: false
  pause_prior: false
