# The sources that lower dev WER most, with no neural LM. It looks ahead, and needs word times only.
base: any-timing
lexicon: 30000
sources:
  repetition: {kind: repetition, look_ahead: true}
  topic: {kind: topic, look_ahead: true}
