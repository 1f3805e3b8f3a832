"""Made-up corpora in the layouts of AMI and LibriSpeech, and a way to run their recipes."""

import os
import subprocess
import sys
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement

import soundfile

NITE = "{http://nite.sourceforge.net/}"


def run_recipe(name, *arguments, cwd=None):
    script = Path(__file__).resolve().parents[2] / "recipes" / name / "run.sh"
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    command = [script, *map(str, arguments)]
    return subprocess.run(command, env={**os.environ, "PATH": path}, cwd=cwd, capture_output=True, text=True)


def write_chapter(subset, chapter, utterances, rate=16000):
    """`utterances` are (text, samples). Returns the transcript's path."""
    folder = subset.joinpath(*chapter.split("-"))
    folder.mkdir(parents=True, exist_ok=True)
    lines = []
    for number, (text, samples) in enumerate(utterances):
        soundfile.write(folder / f"{chapter}-{number:04d}.flac", samples, rate)
        lines.append(f"{chapter}-{number:04d} {text}\n")
    (folder / f"{chapter}.trans.txt").write_text("".join(lines))
    return folder / f"{chapter}.trans.txt"


def write_ami(corpus, meetings, rate=16000):
    """`meetings` has each meeting's speakers A, B, ... as (headset, samples, segments).

    A segment is a list of (token, start, end). As in AMI, punctuation has no length and a laugh is no word.
    """
    annotations = corpus / "ami_public_manual_1.6.2"
    listing = Element(f"{NITE}root")
    for meeting, speakers in meetings.items():
        listed = SubElement(listing, "meeting", observation=meeting)
        audio = corpus / "wav_db" / meeting / "audio"
        audio.mkdir(parents=True)
        for agent, (headset, samples, segments) in zip("ABCDE", speakers):
            name = f"F{meeting[0]}{agent}{meeting[3:6]}"
            SubElement(listed, "speaker", nxt_agent=agent, channel=str(headset), global_name=name)
            soundfile.write(audio / f"{meeting}.Headset-{headset}.wav", samples, rate)
            _save(_words(segments), annotations / "words" / f"{meeting}.{agent}.words.xml")
            _save(_segments(segments), annotations / "segments" / f"{meeting}.{agent}.segments.xml")
    _save(listing, annotations / "corpusResources" / "meetings.xml")


def _words(segments):
    root = Element(f"{NITE}root")
    for token, start, end in (row for segment in segments for row in segment):
        times = {"starttime": str(start), "endtime": str(end)}
        if token == "laugh":
            SubElement(root, "vocalsound", times, type="laugh")
        else:
            SubElement(root, "w", times, **({"punc": "true"} if token in ".,?" else {})).text = token
    return root


def _segments(segments):
    root = Element(f"{NITE}root")
    for rows in segments:
        SubElement(root, "segment", transcriber_start=str(rows[0][1]), transcriber_end=str(rows[-1][2]))
    return root


def _save(root, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    ElementTree(root).write(path, "ISO-8859-1")
