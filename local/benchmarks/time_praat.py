"""The peer for pitch and energy: Praat alone, with lmrescore's settings. Each X.wav gives X.npz."""

import sys

import numpy as np
import parselmouth

for path in sys.argv[1:]:
    sound = parselmouth.Sound(path)
    pitch = sound.to_pitch_ac(time_step=0.01, pitch_floor=75.0, pitch_ceiling=500.0)
    intensity = sound.to_intensity(time_step=0.01, minimum_pitch=160.0)
    np.savez(
        path.removesuffix(".wav"),
        pitch=pitch.selected_array["frequency"].astype(np.float32),
        intensity=intensity.values[0].astype(np.float32),
    )
