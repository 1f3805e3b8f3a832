# fitted.yaml with the sound just before each onset. It needs audio, and torch to train.
sources:
  timing:
    kind: fitted
    epochs: 3
    trust: true
    features:
      - pause
      - previous_pause
      - previous_duration
      - previous_stretch
      - second_stretch
      - running_rate
      - time_into_utterance
      - time_since_other_end
      - time_since_other_word
      - other_utterance_length
      - overlap
      - other_word
      - previous_word
      - acoustic_rate_value
      - volume_value
      - pitch_height_value
      - pitch_range_value
