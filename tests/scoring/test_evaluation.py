"""Whole files against sclite and csrfilt, segment by segment."""

import random

import pytest

from lmrescore.scoring.alignment import Aligner
from lmrescore.scoring.evaluation import evaluate
from lmrescore.scoring.transcripts import read_hypothesis, read_reference
from tests.scoring.helpers import sclite_counts, sctk

WORDS = ["a", "b", "A", "ab", "ba", "a-", "-a", "(a)", "(b)", "(a-)", "(-a)", "b;tag", "b*", "é", "É", "-"]
MIXED_SCRIPTS = [
    "你",
    "你好",
    "好吗",
    "ok",
    "OK吧",
    "a你b",
    "é",
    "café",
    "(好)",
    "(你好)",
    "好;tag",
    "你-",
    "a-",
]
PAIRS = [
    ("lvc_ref.stm", "lvc_hyp.ctm"),
    ("lvc_refe.stm", "lvc_hyp.ctm"),
    *((f"{name}.ref", f"{name}.hyp") for name in ("csrnab", "tests", "test.turkish", "test.ukranian")),
]
GLM = """;;
* name "test"
* copy_no_hit = 'T'
* case_sensitive = 'F'
uh => %HESITATION / [ ] __ [ ] ;; a comment
GONNA => GOING TO
[A B] => [AB] / [ ] __
B => BEE / [A ] __ [ A]
;; INPUT_DEPENDENT_APPLICATION = "hyp"
[HE'S] => [{HE IS / HE HAS}] / [ ] __ [ ]
;; INPUT_DEPENDENT_APPLICATION = "stm|trn"
IS => [{IS / @}] / [HE ] __ [ ]
"""
GLM_WORDS = [
    "uh",
    "(uh)",
    "huh",
    "gonna",
    "(gonna)",
    "going",
    "to",
    "a",
    "b",
    "a-b",
    "b-",
    "he's",
    "he",
    "is",
]


def our_counts(reference, hypothesis, options, glm=None):
    aligner = Aligner(sclite=True, optional_words="-D" in options, fragments="-F" in options)
    (system,) = evaluate(
        read_reference(reference), [read_hypothesis(hypothesis)], aligner, glm, "-c" in options
    )
    return {segment.id.lower(): segment.counts for segment in system.segments}


def filtered(path, role, glm, folder):
    form = path.suffix[1:] if path.suffix in (".stm", ".ctm") else "trn"
    output = folder / f"filtered-{role}.{form}"
    output.write_bytes(sctk("csrfilt.sh", "-dh", "-i", form, "-t", role, glm, given=path.read_bytes()))
    return output


def random_line(draw, words, depth):
    def item():
        if not depth or draw.random() > 0.2:
            return draw.choice(words)
        choices = (random_line(draw, words, depth - 1) or "@" for _ in range(draw.randint(2, 3)))
        return "{ " + " / ".join(choices) + " }"

    return " ".join(item() for _ in range(draw.randrange(3 + 2 * depth)))


def random_trn(draw, folder, words, depth):
    paths = folder / "ref.trn", folder / "hyp.trn"
    for path in paths:
        lines = (f"{random_line(draw, words, depth)} (spk-{n})\n" for n in range(400))
        path.write_text("".join(lines), encoding="utf-8")
    return paths


def random_stm_and_ctm(draw, folder, words, depth):
    """Times lie on a coarse grid, so that many a word's middle is exactly a segment's end."""
    stm, ctm = [], []
    for recording, channel in (f"r{n // 2:02d} {'AB'[n % 2]}".split() for n in range(60)):
        end = 0
        for _ in range(draw.randint(1, 6)):
            start = end + draw.randrange(3)
            end = start + draw.randint(1, 12)
            text = (
                random_line(draw, words, depth) if draw.random() > 0.1 else "IGNORE_TIME_SEGMENT_IN_SCORING"
            )
            stm.append(f"{recording} {channel} {recording}{channel} {start / 10} {end / 10} <O> {text}\n")
        for start in range(0, end + 6, 2):
            rows = [f"{start / 10} {draw.choice([0.1, 0.2, 0.4])} {draw.choice(words)}" for _ in range(2)]
            choice = [
                "* * <ALT_BEGIN>",
                rows[0],
                "* * <ALT>",
                draw.choice([rows[1], "* * @"]),
                "* * <ALT_END>",
            ]
            ctm += [
                f"{recording} {channel} {row}\n"
                for row in (choice if draw.random() < depth / 20 else rows[:1])
            ]
    paths = folder / "ref.stm", folder / "hyp.ctm"
    for path, lines in zip(paths, (stm, ctm)):
        path.write_text("".join(lines), encoding="utf-8")
    return paths


@pytest.mark.parametrize("options", [[], ["-D"], ["-F"], ["-F", "-D"]], ids="".join)
@pytest.mark.parametrize("make", [random_trn, random_stm_and_ctm])
def test_random_files_get_sclites_counts(tmp_path, make, options):
    files = make(random.Random("".join(options)), tmp_path, WORDS, depth=2)
    assert our_counts(*files, options) == sclite_counts(*files, *options)


@pytest.mark.parametrize("options", [[], ["-D"], ["-F", "-D"]], ids="".join)
@pytest.mark.parametrize("make", [random_trn, random_stm_and_ctm])
def test_random_files_get_sclites_counts_of_characters(tmp_path, make, options):
    files = make(random.Random(0), tmp_path, MIXED_SCRIPTS, depth=0)
    options = [*options, "-e", "utf-8", "-c", "NOASCII"]
    assert our_counts(*files, options) == sclite_counts(*files, *options)


@pytest.mark.parametrize("make", [random_trn, random_stm_and_ctm])
def test_random_files_get_csrfilts_rules(tmp_path, make):
    glm = tmp_path / "rules.glm"
    glm.write_text(GLM)
    files = make(random.Random(0), tmp_path, GLM_WORDS, depth=0)
    theirs = [filtered(path, role, glm, tmp_path) for path, role in zip(files, ("ref", "hyp"))]
    assert our_counts(*files, ["-F", "-D"], glm) == sclite_counts(*theirs, "-F", "-D")


@pytest.mark.parametrize("options", [[], ["-D"], ["-F", "-D"]], ids="".join)
@pytest.mark.parametrize("names", PAIRS, ids=lambda names: names[0])
def test_nists_files_get_sclites_counts(shared, names, options):
    files = [shared("formats") / "sctk" / name for name in names]
    assert our_counts(*files, options) == sclite_counts(*files, *options)


@pytest.mark.parametrize("names", PAIRS[:4], ids=lambda names: names[0])
def test_nists_files_get_nists_rules(shared, tmp_path, names):
    glm, *files = (shared("formats") / "sctk" / name for name in ("en20030506.glm", *names))
    theirs = [filtered(path, role, glm, tmp_path) for path, role in zip(files, ("ref", "hyp"))]
    assert our_counts(*files, ["-F", "-D"], glm) == sclite_counts(*theirs, "-F", "-D")
