# timing.yaml for any recogniser: it learns from aligned word times, and from CTC's and a transducer's as
# simulated from them. It looks ahead, and needs word times only. The bonuses are for `lmrescore tune` to set.
base: timing
sources:
  timing:
    timings: [aligned, ctc, transducer]
    features: [..., second_word, starts_sentence, recogniser_timing]
    hidden: [192]
    batch: 2048
  duration:
    timings: [aligned, ctc, transducer]
    features: [..., recogniser_timing]
    epochs: 2
    batch: 2048
  following_pause:
    timings: [aligned, ctc, transducer]
    features: [..., recogniser_timing]
    epochs: 2
    batch: 2048
  filler_bonus: {kind: word_bonus, words: [uh, um], weight: 0}
  backchannel_bonus: {kind: word_bonus, words: [yeah, uh-huh, um-hum], weight: 0}
  letter_bonus: {kind: word_bonus, per_letter: true, weight: 0}
