# timing.yaml for any recogniser: it learns from aligned word times, and from CTC's and a transducer's as
# simulated from them. It looks ahead, and needs word times only.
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
