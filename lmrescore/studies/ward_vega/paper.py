"""What Ward and Vega report. Table numbers are those of "Using Non-Lexical Context to Improve a Language
Model for Dialog"; the 2008 paper is "Modeling the Effects on Time-into-Utterance on Word Probabilities".
"""

from __future__ import annotations

from typing import NamedTuple


class Reported(NamedTuple):
    """A feature by itself: its best k and its benefit, to the paper's digits."""

    k: str
    benefit: str


ALONE = {
    "time_into_utterance": Reported("0.30", "0.354"),
    "word_into_utterance": Reported("", "0.317"),
    "percent_into_utterance": Reported("", "0.155"),
    "time_since_other_end": Reported("0.40", "0.364"),
    "time_since_own_filler_onset": Reported("0.25", "0.104"),
    "time_since_own_filler_end": Reported("0.35", "0.076"),
    "time_since_other_filler_onset": Reported("0.25", "0.151"),
    "time_since_other_filler_end": Reported("0.35", "0.101"),
    "time_since_own_fragment": Reported("0.35", "0.130"),
    "time_since_other_fragment": Reported("0.40", "0.020"),
    "time_since_own_backchannel": Reported("0.35", "0.132"),
    "time_since_other_backchannel": Reported("0.40", "0.149"),
    "time_since_own_low_pitch": Reported("0.50", "0.226"),
    "time_since_other_low_pitch": Reported("0.45", "0.218"),
    "time_since_own_laughter_onset": Reported("0.50", "0.082"),
    "time_since_own_laughter_end": Reported("0.80", "-0.038"),
    "time_since_other_laughter_onset": Reported("0.70", "0.089"),
    "time_since_other_laughter_end": Reported("0.55", "0.022"),
    "acoustic_rate": Reported("0.55", "1.136"),
    "volume": Reported("0.49", "2.651"),
    "pitch_height": Reported("0.60", "2.046"),
    "pitch_range": Reported("0.55", "1.741"),
}
"""Tables 5, 8 and 10."""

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
"""Table 10's last column."""

CLASSES = {"time": "0.006", "number": "0.003", "percept": "0.003", "article": "0.002", "money": "0.002"}
"""Table 6, by LIWC's names."""

COMMONEST = {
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

TIME_WORDS = {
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
"""The two ends of each row of Table 2: from the highest S, and down to the lowest."""

SECTION_6_WORDS = {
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
"""Table 9, and the words that sections 6.2 to 6.4 name."""

MOST_HELPED = {"duration_rate": "um-hum yeah uh oh i uh-huh you", "volume": "yeah oh um-hum uh-huh well and"}


class Worked(NamedTuple):
    word: str
    start: float
    r: str
    s: str
    benefit: str
    """In log10."""


WORKED = (
    Worked("well", 0.00, "", "", ""),
    Worked("i", 0.15, "2.18", "1.26", "+0.042"),
    Worked("hadn't", 0.25, "1.08", "1.00", "-0.049"),
    Worked("either", 0.55, "2.65", "1.34", "+0.102"),
    Worked("we", 1.39, "0.98", "1.00", "+0.000"),
    Worked("hadn't", 1.51, "0.29", "1.00", "-0.001"),
    Worked("you", 1.88, "0.95", "0.99", "-0.016"),
    Worked("know", 1.97, "0.82", "0.94", "-0.015"),
    Worked("like", 2.19, "1.11", "1.03", "+0.014"),
    Worked("i", 2.41, "1.08", "1.02", "+0.009"),
    Worked("said", 2.52, "1.27", "1.06", "+0.086"),
    Worked("we", 2.66, "0.93", "0.98", "-0.008"),
)
"""Table 4."""

K = 0.3
FIRST_PAUSE = 1.0
"""What ends an utterance in Table 1, and throughout the 2008 paper."""
