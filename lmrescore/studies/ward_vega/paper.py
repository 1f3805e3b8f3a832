"""The figures that Ward and Vega report, as text with the digits that they print.

Table and section numbers are those of "Using Non-Lexical Context to Improve a Language Model for Dialog".
The 2008 paper is "Modeling the Effects on Time-into-Utterance on Word Probabilities".
"""

from __future__ import annotations

from typing import NamedTuple


class PaperResult(NamedTuple):
    """The best weight k of a model, and its benefit in points of perplexity."""

    k: str
    benefit: str


class PaperPerplexities(NamedTuple):
    """The perplexities of the baseline and of the normalised model, and their difference."""

    baseline: str
    p_n: str
    benefit: str


# These are from Table 3, and from the 2008 paper's Table 4 and section 2.
TRAINING_WORDS = "652K"
DEV_WORDS = "34K"
TEST_WORDS = "10,441"
FIRST_RESULT = PaperPerplexities("107.766", "107.412", "0.354")
FIRST_RESULT_2008 = PaperPerplexities("127.833", "127.495", "0.338")
HELPED_AND_HURT_2008 = "5,124 / 3,649"
UNIGRAM_PERPLEXITY = "481.6"
UNIGRAM_BENEFIT = "11.2"

ALONE = {
    "time_into_utterance": PaperResult("0.30", "0.354"),
    "word_into_utterance": PaperResult("", "0.317"),
    "percent_into_utterance": PaperResult("", "0.155"),
    "time_since_other_end": PaperResult("0.40", "0.364"),
    "time_since_own_filler_onset": PaperResult("0.25", "0.104"),
    "time_since_own_filler_end": PaperResult("0.35", "0.076"),
    "time_since_other_filler_onset": PaperResult("0.25", "0.151"),
    "time_since_other_filler_end": PaperResult("0.35", "0.101"),
    "time_since_own_fragment": PaperResult("0.35", "0.130"),
    "time_since_other_fragment": PaperResult("0.40", "0.020"),
    "time_since_own_backchannel": PaperResult("0.35", "0.132"),
    "time_since_other_backchannel": PaperResult("0.40", "0.149"),
    "time_since_own_low_pitch": PaperResult("0.50", "0.226"),
    "time_since_other_low_pitch": PaperResult("0.45", "0.218"),
    "time_since_own_laughter_onset": PaperResult("0.50", "0.082"),
    "time_since_own_laughter_end": PaperResult("0.80", "-0.038"),
    "time_since_other_laughter_onset": PaperResult("0.70", "0.089"),
    "time_since_other_laughter_end": PaperResult("0.55", "0.022"),
    "acoustic_rate": PaperResult("0.55", "1.136"),
    "volume": PaperResult("0.49", "2.651"),
    "pitch_height": PaperResult("0.60", "2.046"),
    "pitch_range": PaperResult("0.55", "1.741"),
}
"""Each feature by itself, from Tables 5, 8 and 10."""

TIME_LEAD_OVER_WORD = "0.037"
"""The benefit of time into utterance, less that of word into utterance, in Table 5."""

TWO_EVENTS = {
    ("time_into_utterance",): PaperResult("0.30", "0.354"),
    ("time_since_other_end",): PaperResult("0.30", "0.341"),
    ("time_into_utterance", "time_since_other_end"): PaperResult("0.35, 0.35", "0.661"),
}
"""Table 7, by the features of each row."""

DURATION_RATE = PaperResult("0.99", "2.771")
"""Section 6.1's result for the rate that is measured from word durations."""

COMBINED_K = {
    "time_into_utterance": "0.40",
    "time_since_other_end": "0.25",
    "time_since_own_low_pitch": "0.25",
    "time_since_other_low_pitch": "0.25",
    "acoustic_rate": "0.45",
    "volume": "0.45",
    "pitch_height": "0.30",
    "pitch_range": "0.10",
}
"""The weights of the eight features in combination, from Table 10's last column."""

COMBINED_BENEFITS = {"the eight": "4.788", "the eight, with duration rate": "5.741"}
"""The benefits of the combinations in Table 10 and section 7."""

CLASS_BENEFITS = {
    "time": "0.006",
    "number": "0.003",
    "percept": "0.003",
    "article": "0.002",
    "money": "0.002",
}
"""The further benefit of each word class in Table 6, under LIWC's name for it."""

WORDS_LEFT_OUT_OF_CLASSES = 200
"""This many of the commonest words belong to no class."""

COMMONEST_WORDS = {
    0.0: "yeah i and you uh",
    0.5: "i the a to and",
    1.0: "i the and a to",
    1.5: "i the and to a",
    2.0: "and the i to a",
    4.0: "and i the a to",
    8.0: "and i the to you",
    16.0: "and the i you to",
}
"""Table 1, by the start of each half second."""

TYPICAL_WORDS_BY_TIME = {
    "<0.1": ("don't that's know think", "or on be"),
    "0.1-0.2": ("okay yes that's sure", "every care anything"),
    "0.2-0.3": ("okay right yes yeah", "home everything dear"),
    "0.3-0.4": ("great right uh-huh yes", "things year bit"),
    "0.4-0.5": ("uh-huh great right okay", "her every day"),
    "0.5-1": ("um-hum uh-huh agree yeah", "child whether weeks"),
    "1-1.5": ("uh-huh huh bye-bye bet", "involved education during"),
    "1.5-2": ("bye-bye huh friends talked", "change twelve hand"),
    "2-2.5": ("today night huh though", "might couldn't moved"),
    "2.5-3": ("texas times program huh", "best whatever stay"),
    "3-3.5": ("until college usually basically", "percent thinking thirty"),
    "3.5-4": ("thirty myself huh week", "thinking great enjoy"),
    "4-4.5": ("call month took usually", "own goes huh"),
    "4.5-5": ("movie since system started", "may love am"),
    "5-5.5": ("couple college years times", "gets away idea"),
    "5.5-6": ("ago somebody times year", "may interesting love"),
    "6-6.5": ("country own does while", "great anyway yes"),
    "6.5-7": ("few look house care", "sometimes um-hum started"),
    "7-7.5": ("ago week has always", "also yes uh-huh"),
    "7.5-8": ("four wasn't usually different", "yes another uh-huh"),
    "8-8.5": ("whatever everything having through", "did uh-huh um-hum"),
    "8.5-9": ("dollars come were house", "live interesting um-hum"),
    "9-9.5": ("his hard these different", "okay will um-hum"),
    "9.5+": ("authority shirts obvious whereas", "minutes [laughter-okay] dear"),
}
"""The two ends of each row of Table 2: the words with the highest S, and those with the lowest."""

TYPICAL_WORDS_BY_PROSODY = {
    "duration_rate": {
        "silence": ("um-hum uh-huh hum hm", "know mean lot"),
        "fast": ("sixteen carolina o'clock kidding", "uh-huh ah huh"),
        "middling": ("direct wound mistake mcdonald's", "uh-huh hi um-hum"),
        "slow": ("goodness gosh agree bet", "experience yourself ago"),
    },
    "acoustic_rate": {},
    "volume": {
        "silent": ("yeah oh um-hum uh-huh", "to of"),
        "quiet": ("bet know y- true", ""),
        "moderate": ("forth francisco hampshire extent", ""),
        "loud": ("to a it have", ""),
    },
    "pitch_height": {
        "low": ("privacy body forth teaching", ""),
        "high": ("admit surprised kidding incredible", ""),
    },
    "pitch_range": {"wide": ("wonderful fun family great", "")},
}
"""The same from Table 9 and from sections 6.2 to 6.4, by feature and bucket."""

MOST_HELPED_WORDS = {
    "duration_rate": "um-hum yeah uh oh i uh-huh you",
    "volume": "yeah oh um-hum uh-huh well and",
}


class WorkedWord(NamedTuple):
    """One word of the worked example, with its time into the utterance, R, S and benefit."""

    word: str
    start: float
    r: str
    s: str
    benefit: str
    """The change in the word's log10 probability."""


WORKED_EXAMPLE = (
    WorkedWord("well", 0.00, "", "", ""),
    WorkedWord("i", 0.15, "2.18", "1.26", "+0.042"),
    WorkedWord("hadn't", 0.25, "1.08", "1.00", "-0.049"),
    WorkedWord("either", 0.55, "2.65", "1.34", "+0.102"),
    WorkedWord("we", 1.39, "0.98", "1.00", "+0.000"),
    WorkedWord("hadn't", 1.51, "0.29", "1.00", "-0.001"),
    WorkedWord("you", 1.88, "0.95", "0.99", "-0.016"),
    WorkedWord("know", 1.97, "0.82", "0.94", "-0.015"),
    WorkedWord("like", 2.19, "1.11", "1.03", "+0.014"),
    WorkedWord("i", 2.41, "1.08", "1.02", "+0.009"),
    WorkedWord("said", 2.52, "1.27", "1.06", "+0.086"),
    WorkedWord("we", 2.66, "0.93", "0.98", "-0.008"),
)
"""Table 4."""

K = 0.3
"""The weight of time into utterance in Tables 3 and 4."""
FIRST_PAUSE = 1.0
"""The pause, in seconds, that ends an utterance in Table 1 and throughout the 2008 paper."""
BEST_PAUSE = 1.2
"""The pause that section 3.3 found best."""
WIDER_BUCKETS_RESULT = "0.024 better"
"""What section 3.3 found for wider buckets."""
