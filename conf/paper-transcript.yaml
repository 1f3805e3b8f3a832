# Those of Ward and Vega's eight features that need only word times, with rate from word durations.
sources:
  time_into_utterance: {}
  time_since_other_end: {}
  duration_rate: {first_words: false}
