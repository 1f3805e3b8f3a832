"""NCE against sclite, the ROC area against brute force, and the calibration error against its definition."""

import random
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmrescore.scoring.confidence import ConfidenceQuality
from lmrescore.scoring.summary import score_files
from tests.scoring.helpers import sctk


def sclite_nce(reference, hypothesis, *options):
    files = "-r", reference, "stm", "-h", hypothesis, "ctm"
    report = sctk("sclite", *files, "-e", "utf-8", *options, "-o", "sum", "stdout").decode()
    return float(re.search(r"Sum/Avg.*\| *(-?[\d.]+) *\|\n", report)[1])


@pytest.mark.parametrize("options", [[], ["-D"], ["-D", "-c", "NOASCII"]], ids="".join)
def test_nce_equals_sclites(tmp_path, options):
    draw = random.Random(0)
    words = ["a", "b", "c", "(a)", "你好", "好"]
    stm, ctm = [], []
    for second in range(200):
        said = draw.choices(words, k=5)
        stm.append(f"r A s {second}.0 {second + 1}.0 {' '.join(said)}\n")
        for index, word in enumerate(said):
            confidence = draw.choice([0.0, 1.0]) if draw.random() < 0.01 else round(draw.random(), 3)
            found = word if draw.random() < 0.1 + 0.8 * confidence else draw.choice(words)
            if draw.random() < 0.9:
                ctm.append(f"r A {second}.{index} 0.1 {found} {confidence}\n")
    files = tmp_path / "ref.stm", tmp_path / "hyp.ctm"
    for path, lines in zip(files, (stm, ctm)):
        path.write_text("".join(lines), encoding="utf-8")
    report = score_files(
        files[0], files[1:], sclite=True, optional_words="-D" in options, cer="-c" in options
    )
    assert round(report.systems[0].confidence.nce, 3) == sclite_nce(*files, *options)


@given(*[st.lists(st.sampled_from([0.0, 0.3, 0.5, 1.0]), min_size=1, max_size=8)] * 2)
def test_the_roc_area_is_the_share_of_pairs_in_order(right, wrong):
    pairs = [(high > low) + (high == low) / 2 for high in right for low in wrong]
    quality = ConfidenceQuality.of(right + wrong, [True] * len(right) + [False] * len(wrong))
    assert quality.roc_area == pytest.approx(sum(pairs) / len(pairs))


def test_the_calibration_error_weights_each_bin_by_its_words():
    quality = ConfidenceQuality.of([0.95, 1.0, 0.9, 0.25], [True, True, False, False])
    assert quality.calibration_error == pytest.approx(3 / 4 * (0.95 - 2 / 3) + 1 / 4 * 0.25)


def test_words_that_are_all_right_have_no_nce():
    quality = ConfidenceQuality.of([0.5, 1.0], [True, True])
    assert (quality.nce, quality.roc_area, quality.calibration_error) == (None, None, 0.25)


def test_a_word_without_a_confidence_is_named(tmp_path, caplog):
    (tmp_path / "ref").write_text("u a b\n")
    (tmp_path / "hyp").write_text("u 1 0.1 0.1 a 0.9\nu 1 0.2 0.1 c\n")
    assert score_files(tmp_path / "ref", [tmp_path / "hyp"]).systems[0].confidence is None
    assert "since 'c' has none" in caplog.text
