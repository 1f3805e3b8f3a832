"""The figures of Stolcke et al. (2000), as they are printed there.

The paper is "Dialogue Act Modeling for Automatic Tagging and Recognition of Conversational Speech".
"""

TABLE_5 = {
    "none": ("42", "84", "42"),
    "unigram": ("11.0", "18.5", "9.0"),
    "bigram": ("7.9", "10.4", "5.1"),
    "trigram": ("7.5", "9.8", "4.8"),
}
"""The perplexities of P(U), P(U, T) and P(U | T) under each grammar."""

TABLE_6_TRUE = {"none": "54.3", "unigram": "68.2", "bigram": "70.6", "trigram": "71.0"}
TABLE_6_RECOGNISED = {"none": "42.8", "unigram": "61.8", "bigram": "64.3", "trigram": "64.8"}
"""The accuracy under each grammar, from true words and from recognised words."""

TABLE_8 = {
    "Decision tree": "45.4",
    "No hidden layer, linear output": "44.6",
    "No hidden layer, softmax": "46.0",
    "40 hidden units, softmax": "46.0",
}
"""The accuracy of each prosodic classifier."""

TABLE_9 = {
    "none": ("38.9", "42.8", "56.5"),
    "unigram": ("48.3", "61.8", "62.4"),
    "bigram": ("49.7", "64.3", "65.0"),
}
"""The accuracy under each grammar from prosody (which is Table 7), from the recogniser, and from both."""

TABLE_10 = {
    "Questions or statements": {
        "prosody": ("76.0", "76.0"),
        "words": ("85.9", "75.4"),
        "both": ("87.6", "79.8"),
    },
    "Agreements or backchannels": {
        "prosody": ("72.9", "72.9"),
        "words": ("81.0", "78.2"),
        "both": ("84.7", "81.7"),
    },
}
"""The accuracy on each subtask from each kind of evidence, with true words and with recognised words."""

TABLE_11 = {
    "baseline": ("41.2", "76.8"),
    "one-best": ("41.0", "69.3"),
    "mixture-of-posteriors": ("41.0", ""),
    "mixture-of-lms": ("40.9", "66.9"),
    "oracle": ("40.3", "66.8"),
}
"""The word error rate and the perplexity of each model."""

TABLE_12 = {
    "nn": ("29.4", "11.8"),
    "b": ("25.9", "18.6"),
    "bh": ("15.2", "9.1"),
    "%": ("48.9", "45.2"),
    "qw": ("38.4", "34.9"),
    "qy": ("55.5", "52.3"),
    "sd": ("42.0", "41.5"),
    "sv": ("40.8", "40.4"),
}
"""The word error rates of the baseline and of the oracle, in the units of each act."""
