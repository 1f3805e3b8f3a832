"""Measured tables stand in docs/figures, and the pages show exactly those."""

import json

import pytest

from local import figures

TABLE = "| Model | WER |\n|---|---|\n| Trigram | 23.5 |\n"


@pytest.mark.parametrize("page", figures.pages(), ids=lambda page: page.name)
def test_a_page_shows_the_recorded_figures(page):
    text = page.read_text()
    assert figures.with_current_figures(text) == text, "run `local/figures.py update`"


def test_every_recorded_table_is_shown():
    shown = {block["name"] for page in figures.pages() for block in figures.BLOCK.finditer(page.read_text())}
    assert {path.stem for path in figures.FIGURES.glob("*.json")} == shown


def test_a_command_is_recorded_with_its_table_and_a_stale_page_is_filled(tmp_path, monkeypatch):
    monkeypatch.setattr(figures, "FIGURES", tmp_path)
    monkeypatch.setattr(figures, "current_commit", lambda: "abc1234")
    figures.record("wer", ["printf", f"Decoding\n{TABLE}Done\n"])
    assert json.loads((tmp_path / "wer.json").read_text())["tables"] == [TABLE.splitlines()]

    page = figures.with_current_figures("<!-- figures: wer -->\n| Trigram | 1.0 |\n<!-- end of figures -->\n")
    assert TABLE in page
    assert "abc1234" in page
    assert "1.0 |" not in page


@pytest.mark.parametrize("command", [["echo", "no table"], ["sh", "-c", f"printf '{TABLE}'; exit 3"]])
def test_a_failed_or_empty_run_records_nothing(command, tmp_path, monkeypatch):
    monkeypatch.setattr(figures, "FIGURES", tmp_path)
    monkeypatch.setattr(figures, "current_commit", lambda: "abc1234")
    with pytest.raises(SystemExit, match="nothing was recorded"):
        figures.record("wer", command)
    assert list(tmp_path.iterdir()) == []
