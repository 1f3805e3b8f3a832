"""The 42 dialog acts of SWBD-DAMSL, and the raw tags that cluster into them."""

from __future__ import annotations

import re

_OTHER = 'fo_o_fw_"_by_bc'

ACT_NAMES = {
    "sd": "Statement",
    "b": "Backchannel",
    "sv": "Opinion",
    "%": "Abandoned or uninterpretable",
    "aa": "Agreement",
    "ba": "Appreciation",
    "qy": "Yes-no question",
    "x": "Non-verbal",
    "ny": "Yes answer",
    "fc": "Conventional closing",
    "qw": "Wh-question",
    "nn": "No answer",
    "bk": "Response acknowledgment",
    "h": "Hedge",
    "qy^d": "Declarative yes-no question",
    _OTHER: "Other",
    "bh": "Backchannel question",
    "^q": "Quotation",
    "bf": "Summary or reformulation",
    "na": "Affirmative non-yes answer",
    "ad": "Action directive",
    "^2": "Collaborative completion",
    "b^m": "Repeated phrase",
    "qo": "Open question",
    "qh": "Rhetorical question",
    "^h": "Hold before answer",
    "ar": "Rejection",
    "ng": "Negative non-no answer",
    "br": "Signal of non-understanding",
    "no": "Other answer",
    "fp": "Conventional opening",
    "qrr": "Or-clause",
    "arp_nd": "Dispreferred answer",
    "t3": "Third-party talk",
    "oo_co_cc": "Offer, option or commitment",
    "t1": "Self-talk",
    "bd": "Downplayer",
    "aap_am": "Maybe or partial acceptance",
    "^g": "Tag question",
    "qw^d": "Declarative wh-question",
    "fa": "Apology",
    "ft": "Thanking",
}
"""This maps each act to its readable name, in the order of Table 2 of Stolcke et al. (2000)."""

CONTINUATION = "+"
"""This tag marks a row that continues the same speaker's previous unit."""

ABANDONED = "%"

_KEPT_WITH_SUFFIX = {"qy^d": "qy^d", "qw^d": "qw^d", "b^m": "b^m", "nn^e": "ng", "ny^e": "na"}
_MERGED = {
    **{tag: act for act in (_OTHER, "arp_nd", "oo_co_cc", "aap_am") for tag in act.split("_")},
    "qr": "qy",
    "fe": "ba",
    "fx": "sv",
    "%-": "%",
}


def cluster(tag: str) -> str:
    """Return the act of a raw tag such as `sd(^q)^t`, as the coders' manual says.

    If there are several tags, the first one counts.
    """
    first = re.split("[,;]", tag)[0].strip()
    if first in _KEPT_WITH_SUFFIX:
        return _KEPT_WITH_SUFFIX[first]
    base = re.sub(r"(?<=.)\^.*|[()@*]", "", first)
    return _MERGED.get(base, base)
