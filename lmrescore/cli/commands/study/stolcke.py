"""The tables of Stolcke et al.'s paper on dialog acts: tagging, and with lattices, rescoring.

The cuts come from `lmrescore prepare swbd --swda`, and name the calls to take from SwDA's files.
Prosody is measured on word times, and on the audio too where the cuts have it.

example:
  lmrescore study stolcke train.jsonl.gz --dev dev.jsonl.gz --test test.jsonl.gz --swda swda \\
    --tagger acts.tagger --arpa 3gram.arpa --dev-lattices dev/slf --test-lattices test/slf
"""

from __future__ import annotations

import argparse

from lmrescore.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("cuts", metavar="TRAIN", help="the training conversations")
    parser.add_argument("--dev", required=True, metavar="CUTS", help="the conversations that set the weights")
    parser.add_argument("--test", required=True, metavar="CUTS", help="the test conversations")
    parser.add_argument("--swda", required=True, metavar="DIR", help="SwDA's CSV files")
    parser.add_argument("--tagger", help="also score this tagger, from `lmrescore acts train`")
    group = parser.add_argument_group("for recognised words and word errors, give all three")
    group.add_argument("--arpa", metavar="LM", help="the baseline's n-gram")
    group.add_argument("--dev-lattices", nargs="+", metavar="PATH", help="the lattices of dev")
    group.add_argument("--test-lattices", nargs="+", metavar="PATH", help="the lattices of test")


def run(args: argparse.Namespace) -> int:
    from lmrescore.corpus.load import load_corpus
    from lmrescore.lattice.read import Lattices
    from lmrescore.ngram.load import load_lm
    from lmrescore.studies.stolcke.models import TaggingModels
    from lmrescore.studies.stolcke.rescoring import ActRescoringStudy
    from lmrescore.studies.stolcke.tagging import TaggingStudy
    from lmrescore.tagging.dialog import dialog_of, labelled_dialogs
    from lmrescore.tagging.read import read_dialogs
    from lmrescore.tagging.tagger import load_tagger
    from lmrescore.util.tables import section

    for_lattices = [args.arpa, args.dev_lattices, args.test_lattices]
    if any(for_lattices) and not all(for_lattices):
        raise InputError("--arpa, --dev-lattices and --test-lattices go together; give all three or none")
    tagger = load_tagger(args.tagger) if args.tagger else None
    train, dev, test = (load_corpus(path) for path in (args.cuts, args.dev, args.test))
    splits = {"training": train, "dev": dev, "test": test}
    timed = [labelled_dialogs(map(dialog_of, split), role) for role, split in splits.items()]
    text = [read_dialogs(args.swda, [conversation.id for conversation in split]) for split in splits.values()]
    rescoring = None
    if args.arpa:
        dev_lattices = Lattices(args.dev_lattices)
        test_lattices = Lattices(args.test_lattices)
        rescoring = ActRescoringStudy(train, dev, test, load_lm(args.arpa), dev_lattices, test_lattices)
    recognised = rescoring.recognised if rescoring else None
    for table in TaggingStudy(TaggingModels(*text), TaggingModels(*timed), recognised, tagger).tables():
        print(section(table), flush=True)
    if rescoring is not None:
        for table in rescoring.tables():
            print(section(table), flush=True)
    return 0
