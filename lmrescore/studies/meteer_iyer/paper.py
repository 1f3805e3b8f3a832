"""The figures of Meteer and Iyer (1996), as they are printed there.

A row of four figures is for the parts BEF, AFT, NPC and NPI, in that order.
"""

from __future__ import annotations

from lmrescore.corpus.datasets.switchboard.disfluency import INTERRUPTION, REPAIRED, RESTART

ACOUSTIC = "acoustic"
LINGUISTIC = "linguistic"
UNSEGMENTED = "none"
SEGMENTATIONS = (ACOUSTIC, LINGUISTIC, UNSEGMENTED)

TABLE_1 = {
    (ACOUSTIC, ACOUSTIC): "105",
    (ACOUSTIC, LINGUISTIC): "111",
    (LINGUISTIC, ACOUSTIC): "89",
    (LINGUISTIC, LINGUISTIC): "78",
    (UNSEGMENTED, ACOUSTIC): "163",
    (UNSEGMENTED, LINGUISTIC): "174",
    (UNSEGMENTED, UNSEGMENTED): "130",
}
"""Perplexities, by the segmentation of the test and then of the training."""

TABLE_2 = {ACOUSTIC: "163", LINGUISTIC: "127"}
"""Perplexities with hidden boundaries, by the segmentation of the training."""

TABLE_3_AT_SEGMENTS = {ACOUSTIC: "50.46", LINGUISTIC: "50.88"}
TABLE_3_GREEDY = {ACOUSTIC: "51.85", LINGUISTIC: "51.72"}
"""Word error rates with boundaries at the segments' ends and hidden, by the segmentation of the training."""

TABLE_5_WORDS = (272_485, 298_460, 33_954, 9_364)
TABLE_5_LENGTHS = ("5.37", "6.24", "1.33", "2.772")
"""The number of words in each part, and each part's mean length."""

TABLE_6 = {
    "i": (57872, 7876, 263, 1608),
    "and": (32482, 14135, 836, 2382),
    "the": (14851, 27073, 802, 809),
    "that": (22592, 17261, 301, 465),
    "you": (22774, 15896, 684, 967),
    "it": (23143, 14429, 117, 548),
    "to": (13745, 19389, 102, 52),
    "a": (8354, 24024, 556, 158),
    "uh": (15480, 11734, 1666, 1798),
    "'s": (24845, 4414, 71, 31),
    "of": (9244, 15615, 488, 306),
    "know": (12387, 9062, 329, 696),
    "yeah": (156, 241, 20813, 10),
    "they": (14709, 4613, 48, 376),
    "do": (15284, 3252, 6, 5),
}
"""The counts of the commonest words in each part."""

TABLE_8 = {
    (1, 1): (877, 5328),
    (2, 2): (114, 1938),
    (3, 5): (40, 1202),
    (6, 10): (1, 381),
    (11, 50): (0, 217),
    (51, 100): (0, 24),
    (101, None): (0, 6),
}
"""For each range of counts, how many words occur only before the pivot, and how many only after it."""
TABLE_8_TOKENS = (1254, 30131)
TABLE_9 = ("taken", "teach", "suppose", "played", "caught", "rid", "telling", "write", "happening", "forget")
"""The commonest words that occur only after the pivot."""

TABLE_10 = {
    "discourse marker": (17796, 99445, 1110, 1646),
    "discourse marker: you know": (6433, 6538, 215, 602),
    "discourse marker: well": (7456, 646, 688, 597),
    "discourse marker: like": (1096, 1272, 53, 68),
    "conjunction": (46280, 380, 896, 4771),
    "conjunction: and": (25518, 209, 355, 2032),
    "conjunction: but": (10493, 43, 312, 1300),
    "conjunction: so": (5485, 22, 148, 798),
    "filler": (21693, 14035, 5787, 2163),
    "editing term": (2806, 534, 97, 206),
    "aside": (79, 121, 0, 0),
    RESTART: (32335, 13771, 655, 952),
    INTERRUPTION: (32102, 13989, 660, 943),
    REPAIRED: (25884, 20160, 653, 942),
}
"""The counts of disfluency marks in each part."""

TABLE_11 = {
    ("whole", "whole"): "70",
    ("whole", "BEF"): "48",
    ("whole", "AFT"): "226",
    ("BEF", "BEF"): "34",
    ("BEF", "AFT"): "702",
    ("AFT", "BEF"): "108",
    ("AFT", "AFT"): "125",
}
"""Bigram perplexities, by the part that is trained on and then the part that is tested on."""

TABLE_12 = {
    "TB": (".41", ".001", ".44", ".04", ".117"),
    "BEF": ("0", ".999", "0", "0", "0"),
    "AFT": (".44", "0", ".01", ".03", ".51"),
    "NPC": (".26", ".02", ".09", ".02", ".62"),
    "NPI": (".33", ".004", ".03", ".03", ".60"),
}
"""The probabilities of moving from each state to each part, and fifth to the end of the turn (TE)."""
