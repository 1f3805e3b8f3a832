# timing.yaml for any recogniser: it learns from aligned word times, and from CTC's and a transducer's as
# simulated from them. It looks ahead, and needs word times only. `lmrescore tune` sets the weights of 0.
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
  duration_prior: {kind: time_prior, of: duration, timings: [aligned, ctc, transducer], weight: 0}
  pause_prior: {kind: time_prior, of: pause, timings: [aligned, ctc, transducer], weight: 0}
  filler_bonus: {kind: word_bonus, words: [uh, um], weight: 0}
  backchannel_bonus: {kind: word_bonus, words: [yeah, uh-huh, um-hum], weight: 0}
  letter_bonus: {kind: word_bonus, per_letter: true, weight: 0}
