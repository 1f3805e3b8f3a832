"""The report, opened in headless Chromium."""

import html
import os
import re
import shutil
import subprocess

import pytest

from lmrescore.analysis.report import report
from tests.analysis.helpers import MARKUP, choice, rescore, small_run

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-sync "
    "--disable-component-update --window-size=1280,900 --virtual-time-budget=10000 --dump-dom"
)

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="needs chromium")


def opened(page, fragment=""):
    """The page's body once its script has run."""
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [
        CHROMIUM,
        *FLAGS.split(),
        *as_root,
        f"--user-data-dir={page}.profile",
        page.as_uri() + fragment,
    ]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=300, check=True)
    body = done.stdout[done.stdout.index("<body") : done.stdout.index('<script id="data"')]
    assert body.startswith("<body data-ready="), body[:400]
    return body


def text(markup):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", markup)).split())


def test_changes_are_marked_and_markup_stays_text(tmp_path):
    page = tmp_path / "a page.html"
    page.write_text(report(tmp_path, small_run(tmp_path, "--confidence"), 0), "utf-8")
    body = opened(page, "#id=broken")
    assert "40.00 → 30.00" in text(body) and "2 helped, 1 harmed" in text(body)
    timeline = body[body.index('id="timeline"') : body.index('id="overview"')]
    assert re.findall('class="word broken"><title>(\\S+) +11.60', timeline) == ["uh"]
    helped = body[body.index('id="utterances"') :]
    assert re.findall("<strong>(.*?)</strong>", helped) == ["corrected", html.escape(MARKUP, quote=False)]
    assert f"{MARKUP} {MARKUP} {MARKUP} uh i uh" in text(helped)
    # Only the second word of an utterance has a rival, and only those are shaded.
    assert re.findall('doubtful" style="[^"]*" title="confidence 0[.]..">(.*?)<', helped) == ["uh", "uh"]
    assert 'class="doubtful"' in timeline
    assert "<img" not in body and "<b>" not in body


def test_with_no_references_it_lists_changes_and_can_be_searched(tmp_path):
    small_run(tmp_path)
    rescore(tmp_path, [choice("broken", "i"), choice("other", "i")], "--model", tmp_path / "rate.model")
    page = tmp_path / "page.html"
    page.write_text(report(tmp_path, [], 0), "utf-8")
    body = opened(page, "#q=BROK")
    listed = body[body.index('<div id="utterances"') :]
    assert text(listed) == "broken Unchanged without duration_rate baseline rescored so so i uh"


def test_the_tiny_run_has_two_speakers_with_pitch_and_energy(cli, tiny, tmp_path):
    page = tmp_path / "page.html"
    data = ("--data", tiny.exp / "test.jsonl.gz", "--audio-hours", 0.001)
    assert cli("report", tiny.exp / "paper", *data, "--out", page).status == 0
    body = opened(page)
    for track in ("pitch", "energy"):
        assert len(re.findall(f'<path class="{track}" d="M', body)) == 2
    assert "Perplexity" in text(body) and "NaN" not in body
