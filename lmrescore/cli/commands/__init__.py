"""Each command is one module, which `COMMANDS` names.

A module's docstring is its help: a summary line, then details and an example. It defines
`add_arguments(parser)` and `run(args)`, which returns the exit status. It imports the rest of the
package inside `run`, so that `--help` stays quick. A command that is a package has its modules as
subcommands.
"""

COMMANDS = {
    "demo": "installation.demo",
    "transcribe": "decoding.transcribe",
    "rescore": "decoding.rescore",
    "tune": "decoding.tune",
    "wer": "decoding.wer",
    "oracle": "decoding.oracle",
    "explain": "decoding.explain",
    "report": "decoding.report",
    "results": "decoding.results",
    "prepare": "data.prepare",
    "convert": "data.convert",
    "align": "data.align",
    "prosody": "data.prosody",
    "revoice": "data.revoice",
    "ngram": "models.ngram",
    "compile-lm": "models.compile_lm",
    "train": "models.train",
    "perplexity": "models.perplexity",
    "inspect": "models.inspect",
    "acts": "acts",
    "study": "study",
    "doctor": "installation.doctor",
    "path": "installation.path",
}
"""The module of each command, within this package, in the order in which `--help` lists them."""
