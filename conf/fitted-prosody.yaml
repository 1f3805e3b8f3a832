# fitted.yaml with the sound just before each onset. It needs audio, and torch to train.
base: fitted
sources:
  timing:
    features: [..., acoustic_rate_value, volume_value, pitch_height_value, pitch_range_value]
