"""Made-up calls in which only the context tells a yes answer from a backchannel."""

import csv
import random
from functools import cache

from lmrescore.corpus.datasets.switchboard.swda import SwdaRow, Unit
from lmrescore.corpus.datasets.switchboard.swda_times import add_acts
from lmrescore.tagging.dialog import dialog_of
from tests.search.helpers import conversation, segment

THINGS = ("dogs", "cats", "tea", "rain", "jazz", "maps")
SAYINGS = {
    "sd": "i have {} and {}",
    "sv": "i think {} are good",
    "qy": "do you like {}",
    "ny": "yeah",
    "b": "yeah",
    "aa": "that's right",
    "%": "so",
}
NEXT = {"sd": ["b", "b", "sd", "qy"], "sv": ["aa", "aa", "b", "sd"], "qy": ["ny"]}
REPLIES = ("ny", "b", "aa")


def said(name, size=60):
    """(speaker, act, timed words) of each unit. An agreement is slow."""
    rng, act, who, now, units = random.Random(name), "%", 0, 1.0, []
    for _ in range(size):
        act = rng.choice(NEXT.get(act, ["sd", "sd", "sv", "qy", "%"]))
        who ^= act in REPLIES
        rows = []
        for word in SAYINGS[act].format(*rng.sample(THINGS, 2)).split():
            rows.append((word, now, now := round(now + rng.uniform(0.15, 0.3) * (1 + (act == "aa")), 2)))
        units.append(("AB"[who], act, rows))
        now = round(now + rng.choice([0.05, 0.3, 0.6]), 2)
    return units


def call(name):
    """With acts. A segment is a turn, so most hold several units."""
    turns, last = {"A": [], "B": []}, None
    for who, _, rows in said(name):
        if who != last:
            last = who
            turns[who].append([])
        turns[who][-1] += rows
    sides = (
        [segment(f"{name}{who}-ms98-a-{i:04d}", rows) for i, rows in enumerate(turns[who])] for who in "AB"
    )
    units = [Unit(who, act, (SwdaRow(0, " ".join(r[0] for r in rows), ""),)) for who, act, rows in said(name)]
    return add_acts([conversation(name, *sides)], {name: units})[0]


@cache
def calls(part):
    first, count = {"train": (2000, 12), "dev": (3000, 2), "test": (4000, 2)}[part]
    return [call(f"sw{first + i}") for i in range(count)]


def dialogs(part):
    return [dialog_of(one) for one in calls(part)]


def write_swda(folder, name, rows):
    """From (caller, tag, text) rows."""
    folder.mkdir(exist_ok=True)
    path = folder / f"sw_0001_{name[2:]}.utt.csv"
    with path.open("w", newline="") as stream:
        writer = csv.writer(stream)
        writer.writerow(["conversation_no", "act_tag", "caller", "text", "pos"])
        writer.writerows([name[2:], tag, caller, text, f"{text}/XX"] for caller, tag, text in rows)
    return path


def write_all_swda(folder):
    for one in (*calls("train"), *calls("dev"), *calls("test")):
        rows = [
            (who, act, " ".join(r[0] for r in words).capitalize() + ". /") for who, act, words in said(one.id)
        ]
        write_swda(folder, one.id, rows)
    return folder
