import numpy as np
import pytest
import soundfile

from lmrescore.corpus.conversation import Audio, Timeline
from lmrescore.tagging.dialog import Dialog, Utterance
from lmrescore.tagging.features import (
    ACOUSTIC_FEATURES,
    TIMING_FEATURES,
    TURN_TAKING_FEATURES,
    prosodic_features,
    turn_taking_features,
)
from lmrescore.tagging.prosody import CLASSIFIERS, ProsodyClassifier, balanced_sample

UNITS = tuple(
    Utterance.timed(speaker, Timeline.from_rows(rows))
    for speaker, rows in [
        ("A", [("we", 1.0, 1.2), ("did", 1.25, 1.5), ("it", 2.0, 2.3)]),
        ("B", [("yeah", 1.6, 1.8)]),
        ("A", [("right", 3.0, 3.5)]),
    ]
)


def test_timing_by_hand():
    dialog = Dialog("", UNITS)
    features = prosodic_features(dialog)
    rate, usual = 7 / 0.75, 12 / 1.25
    np.testing.assert_allclose(
        features[0, : len(TIMING_FEATURES)], [1.3, 0.8, 0.45, 1, 0.5, 0.5, rate, rate / usual, 0.3]
    )
    assert np.isnan(features[:, len(TIMING_FEATURES) :]).all()
    backchannel = dict(zip(TURN_TAKING_FEATURES, turn_taking_features(dialog)[1]))
    assert backchannel["since other speech"] == pytest.approx(0.1)
    assert backchannel["until other speech"] == pytest.approx(0.2)
    assert backchannel["inside the other's unit"] == pytest.approx(0.5)


def test_pitch_and_energy_join_when_there_is_audio(tmp_path):
    pytest.importorskip("parselmouth")
    time = np.arange(4 * 8000) / 8000
    hertz = np.where(time < 2.6, 150 * 2 ** ((time - 1) / 2), 150)
    volume = 0.5 * ((time > 1) & (time < 2.3)) + 0.1 * ((time > 3) & (time < 3.5))
    noise = np.random.default_rng(0).normal(0, 1e-4, len(time))
    soundfile.write(tmp_path / "a.wav", volume * np.sin(2 * np.pi * np.cumsum(hertz) / 8000) + noise, 8000)
    features = prosodic_features(Dialog("", UNITS, {"A": Audio(str(tmp_path / "a.wav"))}))[
        :, len(TIMING_FEATURES) :
    ]
    rising, _, level = (dict(zip(ACOUSTIC_FEATURES, row)) for row in features)
    assert rising["pitch slope"] == pytest.approx(6, abs=0.3)
    assert level["pitch slope"] == pytest.approx(0, abs=0.3)
    assert rising["energy mean"] - level["energy mean"] == pytest.approx(20 * np.log10(5), abs=1.5)
    assert np.isnan(features[1]).all()


def examples(classes):
    rng = np.random.default_rng(0)
    labels = rng.choice(classes, 3000, p=[0.7, 0.3] if classes == 2 else [0.6, 0.3, 0.1])
    features = np.column_stack([rng.normal(labels == 1, 0.2), rng.normal(labels == 2, 0.2), labels * np.nan])
    return features, labels


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("kind", CLASSIFIERS)
def test_classifiers_learn_under_equal_priors(kind, classes):
    pytest.importorskip("sklearn")
    features, labels = examples(classes)
    posteriors = ProsodyClassifier.fit(kind, features, labels).posteriors(features)
    assert np.mean(posteriors.argmax(axis=1) == labels) > 0.85
    np.testing.assert_allclose(posteriors.sum(axis=1), 1, rtol=1e-5)
    np.testing.assert_allclose(posteriors[balanced_sample(labels)].mean(axis=0), 1 / classes, atol=0.05)


def test_the_stored_tree_decides_as_scikit_learns_does():
    tree = pytest.importorskip("sklearn.tree")
    features, labels = examples(3)
    features[:, :2] += np.random.default_rng(1).normal(0, 0.5, (len(labels), 2))
    ours, rows = ProsodyClassifier.fit("tree", features, labels), balanced_sample(labels)
    theirs = tree.DecisionTreeClassifier(criterion="entropy", min_samples_leaf=5, random_state=0)
    theirs.fit(ours._standardised(features[rows]), labels[rows])
    np.testing.assert_array_equal(
        ours.posteriors(features).argmax(axis=1), theirs.predict(ours._standardised(features))
    )
