"""The benchmarks whose peer is Kaldi.

Kaldi reads each lattice once. lmrescore reads several copies of them, so that its start-up, which is counted,
weighs as it would in a real job. The times are compared for each lattice.
"""

from __future__ import annotations

import json
from collections.abc import Iterator
from functools import cache

from benchmarks import inputs
from benchmarks.harness import LMRESCORE, PYTHON, Bench, Check, Cost, Row

WIDE_BEAM = 10
"""The beam of the pruned expansion. Kaldi keeps its own default, which is 6."""
_WER_TOLERANCE = 0.05
_MEGABYTES_FOR_WIDE = 1024
_SWEEP_POINTS = 33


def swap(bench: Bench) -> Iterator[Row]:
    ours = _our_swap(bench)
    yield Row.against("Swap LMs, from files to text", ours, _kaldi_swap(bench), 50, _swap_check(bench))


def floor(bench: Bench) -> Iterator[Row]:
    """Compare the swap with the least that any rescoring by this program must do."""
    ours = _our_swap(bench)
    least = bench.timed(f"{PYTHON} -m benchmarks.time_floor in/words.txt copies/lat.*.gz").of(ours.lattices)
    ratio = ours.each / least.each
    task = "The same, beside the floor: unpacking, parsing and one pass"
    yield Row(task, ours, least, f"{ratio:.1f} floors", "2 floors", ratio <= 2)


def write(bench: Bench) -> Iterator[Row]:
    _kaldi_swap(bench)  # This compiles Kaldi's LMs, and leaves the best paths to compare with.
    peer = bench.timed(f"{_KALDI_SWAP} | gzip >kaldi.ark.gz").of(bench.num_lattices)
    ours = bench.timed(f"{_swap_command(bench)} --write-lattices ours.ark.gz").of(_num_copied(bench))
    bench.run(f"gunzip -c ours.ark.gz | {_best_paths(0.1)}")
    _spell_out(bench, "written.txt")
    yield Row.against("Swap LMs, to lattices", ours, peer, 8, _same_paths(bench, "written.txt", "kaldi.txt"))


def ready(bench: Bench) -> Iterator[Row]:
    yield _with_factors(
        bench, "english-conversation", "Swap LMs, and add the ready model; Kaldi only swaps", 10
    )


def timing(bench: Bench) -> Iterator[Row]:
    yield _with_factors(bench, "model", "Swap LMs, and add the given model; Kaldi only swaps", 3)


def sweep(bench: Bench) -> Iterator[Row]:
    """This one needs Kaldi's scripts as well as its programs."""
    bench.run("rm -rf decode; mkdir decode; cp data/kaldi/lat.1.gz decode")
    peer = bench.timed("steps/scoring/score_kaldi_wer.sh --stats false data in decode")
    ours = bench.timed(
        f"{LMRESCORE} rescore decode/lat.1.gz --words in/words.txt --data data --sweep --out out"
    )
    names = [path.name for path in bench.work.glob("decode/wer_*")]
    equal = sum(bench.read(f"out/{name}") in bench.read(f"decode/{name}") for name in names)
    check = Check(
        f"{equal} of {len(names)} `wer_W_P` files are Kaldi's", equal == len(names) == _SWEEP_POINTS
    )
    yield Row.against(f"Sweep {_SWEEP_POINTS} settings, with WER", ours, peer, 30, check)


def wide(bench: Bench) -> Iterator[Row]:
    """Put the trigram on lattices that have no LM scores, and that a wide search of CTC scores made."""
    trigram = bench.compiled_lm(3)
    count, mean_arcs = bench.apart(inputs.wide_lattices, trigram, bench.args.wide)
    _build_carpa(bench, "in/3gram.arpa", "wide/words.txt", "wide/3gram.carpa")
    bench.run("fstcompile wide/no-lm.txt wide/no-lm.fst")
    rescoring = "lattice-lmrescore-pruned --acoustic-scale=1 --add-const-arpa wide/no-lm.fst wide/3gram.carpa"
    peer = bench.timed(f"{rescoring} 'ark:gunzip -c wide/lat.1.gz|' ark:- | {_best_paths(1)}").of(count)
    _spell_out(bench, "wide/kaldi.txt", "wide/words.txt")

    options = f"--words wide/words.txt --arpa {trigram} --lm-weight 1 --word-penalty 0"
    bench.apart(inputs.copy_archive, "wide/lat.1.gz", "wide/copies", bench.args.copies)
    on_copies = f"{LMRESCORE} rescore wide/copies/lat.*.gz {options} --beam {WIDE_BEAM} --out out"
    ours = bench.timed(on_copies).of(count * bench.args.copies)
    bench.run(f"{LMRESCORE} rescore wide/lat.1.gz {options} --beam {WIDE_BEAM} --out out")
    exact = bench.run(f"{LMRESCORE} rescore wide/lat.1.gz {options} --max-arcs 100000000 --out exact")
    assert not json.loads(bench.read("exact/summary.json"))["pruned"]
    our_wer, exact_wer, kaldi_wer = (
        bench.apart(inputs.wer_of, "wide/text", name) for name in ("out/text", "exact/text", "wide/kaldi.txt")
    )
    check = Check(
        f"WER {our_wer:.2f}, Kaldi's {kaldi_wer:.2f}, and {exact_wer:.2f} when exact ({exact.of(count)})",
        abs(our_wer - exact_wer) <= _WER_TOLERANCE and ours.megabytes < _MEGABYTES_FOR_WIDE,
    )
    task = f"A trigram on {count} lattices of {mean_arcs:,.0f} arcs, at `--beam {WIDE_BEAM}`"
    yield Row.against(task, ours, peer, 10, check)


def large(bench: Bench) -> Iterator[Row]:
    ngrams = bench.apart(inputs.large_lm, bench.args.ngrams)
    bench.apart(inputs.first_lattices, 100)
    peer = _build_carpa(bench, "large.arpa", "large.txt", "large.carpa")
    ours = bench.timed(f"{LMRESCORE} compile-lm large.arpa --out large.lm")
    bench.run(f"lattice-lmrescore-const-arpa ark:first.ark large.carpa ark:- | {_best_paths(0.1)}")
    _spell_out(bench, "large-kaldi.txt")
    bench.apart(inputs.no_lm)
    bench.run(
        f"{LMRESCORE} rescore first.ark --words in/words.txt --old-arpa none.arpa --arpa large.lm --out out"
    )
    size, kaldi_size = ((bench.work / f"large.{ending}").stat().st_size for ending in ("lm", "carpa"))
    result = f"{size / 2**20:.0f} MB, {size / kaldi_size:.2f} times `G.carpa`"
    check = _same_paths(bench, "out/text", "large-kaldi.txt")
    yield Row(
        f"Compile {ngrams / 1e6:.1f} million n-grams",
        ours,
        peer,
        result,
        "1.5",
        size < 1.5 * kaldi_size,
        check,
    )

    seconds, megabytes, copied = bench.apart(inputs.open_large)
    check = Check(f"{copied:.0f} MB of its pages are the process's own", copied == 0)
    yield Row("Open them", Cost(seconds, megabytes), "", f"{seconds:.2f} s", "1 s", seconds <= 1, check)


_KALDI_SWAP = (
    "lattice-lmrescore-const-arpa --lm-scale=-1 'ark:gunzip -c data/kaldi/lat.1.gz|' 2gram.carpa ark:- | "
    "lattice-lmrescore-const-arpa --lm-scale=1 ark:- 3gram.carpa ark:-"
)


def _best_paths(acoustic_scale: float) -> str:
    return f"lattice-best-path --acoustic-scale={acoustic_scale} ark:- ark,t:ids.txt"


@cache
def _kaldi_swap(bench: Bench) -> Cost:
    """Time Kaldi's swap, which leaves its best paths in kaldi.txt."""
    for order in (2, 3):
        _build_carpa(bench, f"in/{order}gram.arpa", "in/words.txt", f"{order}gram.carpa")
    cost = bench.timed(f"{_KALDI_SWAP} | {_best_paths(0.1)}")
    _spell_out(bench, "kaldi.txt")
    return cost.of(bench.num_lattices)


def _swap_command(bench: Bench, folder: str = "copies", count: int = 0) -> str:
    """Make copies of the lattices in `folder`, and return the command that swaps their LMs."""
    bench.apart(inputs.copies, folder, count or bench.args.copies)
    lms = f"--old-arpa {bench.compiled_lm(2)} --arpa {bench.compiled_lm(3)} --lm-weight 10 --word-penalty 0"
    return f"{LMRESCORE} rescore {folder}/lat.*.gz --words in/words.txt {lms} --out out"


@cache
def _our_swap(bench: Bench) -> Cost:
    cost = bench.timed(_swap_command(bench))
    bench.run("cp out/text swapped.txt")
    return cost.of(_num_copied(bench))


def _swap_check(bench: Bench) -> Check:
    return _same_paths(bench, "swapped.txt", "kaldi.txt")


def _num_copied(bench: Bench) -> int:
    return bench.args.copies * bench.num_lattices


def _with_factors(bench: Bench, model: str, task: str, target: float) -> Row:
    peer = _kaldi_swap(bench)
    count = bench.args.factor_copies
    command = f"{_swap_command(bench, 'placed', count)} --model {model} --data placed"
    ours = bench.timed(command).of(count * bench.num_lattices)
    baseline = _same_paths(bench, "out/baseline.txt", "kaldi.txt")
    changed = sum(
        after != before for after, before in zip(bench.lines("out/text"), bench.lines("out/baseline.txt"))
    )
    check = Check(f"{baseline.text} before the factors change {changed:,}", baseline.passed and changed > 0)
    return Row.against(task, ours, peer, target, check)


def _same_paths(bench: Bench, ours: str, kaldis: str) -> Check:
    """Compare two files of Kaldi text. Our ids may be those of copies."""
    expected = {key: words for key, *words in bench.lines(kaldis)}
    found = [(inputs.original_id(key), words) for key, *words in bench.lines(ours)]
    equal = sum(expected[key] == words for key, words in found)
    is_complete = {key for key, _ in found} == expected.keys()
    return Check(
        f"{equal:,} of {len(found):,} best paths are Kaldi's", is_complete and equal == len(found) > 0
    )


def _build_carpa(bench: Bench, arpa: str, words: str, out: str) -> Cost:
    """Compile an LM as Kaldi's build_const_arpa_lm.sh does. Putting ids for its words is not timed."""
    ids = dict(bench.lines(words))
    bench.apart(inputs.arpa_with_ids, arpa, ids)
    symbols = f"--bos-symbol={ids['<s>']} --eos-symbol={ids['</s>']} --unk-symbol={ids['<unk>']}"
    cost = bench.run(f"arpa-to-const-arpa {symbols} ids.arpa {out}")
    (bench.work / "ids.arpa").unlink()
    return cost


def _spell_out(bench: Bench, out: str, words: str = "in/words.txt") -> None:
    """Turn the word ids in ids.txt into Kaldi text."""
    spellings = {number: word for word, number in bench.lines(words)}
    lines = (" ".join([key, *map(spellings.__getitem__, ids)]) + "\n" for key, *ids in bench.lines("ids.txt"))
    (bench.work / out).write_text("".join(lines))
