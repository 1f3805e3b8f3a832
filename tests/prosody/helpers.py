"""Sounds whose prosody is known."""

import numpy as np
import soundfile


def voice(pitch, seconds, rate=8000):
    """A buzz that is heard for the second half of each second, over faint noise."""
    time = np.arange(round(seconds * rate)) / rate
    buzz = sum(np.sin(2 * np.pi * pitch * harmonic * time) / harmonic for harmonic in range(1, 6))
    return 0.2 * buzz * (time % 1 >= 0.5) + 1e-3 * np.random.default_rng(0).standard_normal(len(time))


def write(path, *channels, rate=8000, **options):
    soundfile.write(path, np.stack(channels, axis=1), rate, **options)
    return str(path)


def data_directory(folder, recordings):
    """A Kaldi data directory with one segment for each entry of wav.scp."""
    folder.mkdir(exist_ok=True)
    (folder / "wav.scp").write_text("".join(f"{id} {source}\n" for id, source in recordings.items()))
    (folder / "segments").write_text("".join(f"{id}-1 {id} 0 1\n" for id in recordings))
    (folder / "utt2spk").write_text("".join(f"{id}-1 {id}\n" for id in recordings))
    return folder
