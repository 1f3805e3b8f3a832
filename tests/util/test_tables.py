from lmrescore.util.tables import aligned, markdown, section, with_interval


def test_words_stay_text_in_markdown():
    words = ["<b>", "[x](url)", "&amp;", "a|b", "two\nlines", "`<s>`", "at&t", "[noise]"]
    assert markdown([words]).splitlines()[0] == (
        r"| \<b> | [x\](url) | \&amp; | a\|b | two\nlines | `<s>` | at&t | [noise] |"
    )


def test_a_terminal_obeys_no_word():
    assert aligned([["word", "n"], ["\x1b[2J", "10"], ["short"]]) == "word      n\n\\x1b[2J  10\nshort"


def test_a_study_shows_an_estimate_with_its_interval():
    table = "Gains", [["change"], [with_interval((-0.58, -0.81, 0.3), "+.1f", "%")]]
    assert section(table) == "### Gains\n\n| change |\n| --- |\n| -0.6% (-0.8 to +0.3) |\n"
