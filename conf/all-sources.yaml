# everything.yaml with best.yaml's sources that look ahead, to measure what each is worth beside the others.
base: [timing, everything]
sources:
  repetition_ahead: {kind: repetition, look_ahead: true}
  topic_ahead: {kind: topic, look_ahead: true}
