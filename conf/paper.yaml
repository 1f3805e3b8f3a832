# The eight features of Ward and Vega's Table 10. It needs audio.
sources:
  time_into_utterance: {}
  time_since_other_end: {}
  time_since_own_low_pitch: {}
  time_since_other_low_pitch: {}
  acoustic_rate: {}
  volume: {}
  pitch_height: {}
  pitch_range: {}
