"""The benchmarks whose target is a time, and those of prosody."""

from __future__ import annotations

import json
from collections.abc import Iterator

from benchmarks import inputs, time_calls
from benchmarks.harness import LMRESCORE, PYTHON, Bench, Check, Row

_MEMORY_TOLERANCE = 1.03
_NEURAL_KINDS = ("lstm", "huggingface", "plugin")


def model(bench: Bench) -> Iterator[Row]:
    """Time a model on the SLF lattices, as a share of the length of their audio."""
    cost = bench.timed(f"{LMRESCORE} rescore data/slf --data data --model model --out out")
    wer = json.loads(bench.read("out/summary.json"))["wer"]
    ours = wer["system"]["wer"]
    baseline = wer["baseline"]["wer"]
    share = cost.seconds / sum(float(end) - float(start) for _, _, start, end in bench.lines("data/segments"))
    target = 0.015 if set(bench.apart(inputs.kinds_in_model)).intersection(_NEURAL_KINDS) else 0.003
    check = Check(f"WER {ours:.2f}, and the baseline's {baseline:.2f}", ours < baseline)
    task = f"Rescore {bench.num_lattices:,} SLF lattices with `{bench.args.model.name}`"
    yield Row(task, cost, "", f"{share:.4f} of the audio's length", f"{target}", share <= target, check)


def tune(bench: Bench) -> Iterator[Row]:
    """Tune the model again. A model stores only its latest dev WER, so the check is against the baseline."""
    cost = bench.timed(f"{LMRESCORE} tune in/dev/slf --data in/dev --model model --out tuned.model")
    baseline, tuned = bench.apart(inputs.dev_wers_of_model, "tuned.model")
    check = Check(f"Cross-validated WER {tuned:.2f}, and the baseline's {baseline:.2f}", tuned < baseline)
    task = f"Tune `{bench.args.model.name}` on the dev lattices"
    yield Row(task, cost, "", f"{cost.seconds:.0f} s", "30 s", cost.seconds <= 30, check)


def segment(bench: Bench) -> Iterator[Row]:
    """Call the API for one segment at a time, as a live system would between turns."""
    calls = bench.apart(time_calls.live_calls, bench.compiled_lm(3), bench.args.calls)
    early, late = calls.megabytes
    text = (
        f"{early:.0f} MB after {bench.args.calls // 2:,} calls, and {late:.0f} MB after {bench.args.calls:,}"
    )
    check = Check(text, late <= _MEMORY_TOLERANCE * early)
    ours = f"{calls.median_ms:.1f} ms; {calls.slowest_tenth_ms:.1f} ms at the 90th percentile"
    task = "One segment through the API, with the ready model"
    yield Row(task, ours, "", f"{calls.median_ms:.1f} ms", "5 ms", calls.median_ms <= 5, check)


def growth(bench: Bench) -> Iterator[Row]:
    """Rescore ten times as much in each of three ways. The time should grow about tenfold at most."""
    for way, measure in time_calls.GROWTH.items():
        small, large = (
            bench.apart(measure, bench.compiled_lm(3), scale, bench.args.runs) for scale in (1, 10)
        )
        ratio = large.seconds / small.seconds
        result = f"{ratio:.1f} times the time, {large.megabytes / small.megabytes:.1f} times the memory"
        yield Row(f"Ten times {way}", large, small, result, "10 times the time", ratio < 10.5)


def perplexity(bench: Bench) -> Iterator[Row]:
    bench.apart(inputs.long_sides, bench.args.audio)
    bench.apart(inputs.cuts_with_audio)
    bench.run(f"{LMRESCORE} train train.jsonl --dev dev.jsonl --config paper --out paper.model")
    cost = bench.timed(f"{LMRESCORE} perplexity paper.model test.jsonl --json >perplexity.json")
    found = json.loads(bench.read("perplexity.json"))
    text = f"The factors give {found['perplexity']:.1f}, and the n-gram {found['baseline']:.1f}"
    rate = found["words"] / cost.seconds
    task = f"Exact perplexity of {found['words']:,} words with `paper.yaml`"
    check = Check(text, found["change"] < 0)
    yield Row(task, cost, "", f"{rate:,.0f} words a second", "20,000", rate >= 20_000, check)


def pitch(bench: Bench) -> Iterator[Row]:
    seconds = bench.apart(inputs.long_sides, bench.args.audio)
    peer = bench.timed(f"{PYTHON} -m benchmarks.time_praat sides/*.wav")
    ours = bench.timed(f"rm -rf cache; {LMRESCORE} prosody sides")
    speed = seconds / ours.seconds
    check = Check("Every frame is Praat's", bench.apart(inputs.tracks_are_praats))
    yield Row("Pitch and energy", ours, peer, f"{speed:.0f} times real time", "200", speed >= 200, check)


def start(bench: Bench) -> Iterator[Row]:
    cost = bench.timed(f"{LMRESCORE} --help")
    yield Row("`--help`", cost, "", f"{cost.seconds:.2f} s", "0.3 s", cost.seconds <= 0.3)
    bench.apart(inputs.first_lattices, 1)
    cost = bench.timed(
        f"{LMRESCORE} rescore first.ark --words in/words.txt --model english-conversation --out out"
    )
    yield Row(
        "One lattice, with the ready model", cost, "", f"{cost.seconds:.2f} s", "1.5 s", cost.seconds <= 1.5
    )
