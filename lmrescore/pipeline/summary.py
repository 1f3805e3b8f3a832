"""What a rescoring run came to: WER against the baseline, perplexity, and what went wrong."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from lmrescore.corpus.conversation import Conversation, references
from lmrescore.corpus.timed import has_times
from lmrescore.pipeline.outputs import swept
from lmrescore.pipeline.rescoring import Run
from lmrescore.scoring.comparison import Comparison, Texts
from lmrescore.scoring.perplexity import Perplexity, perplexity
from lmrescore.scoring.wer import score, total
from lmrescore.search.passes import Passes

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Summary:
    run: Run
    passes: Passes
    references: Texts
    wer: Comparison | None
    perplexity: Perplexity | None
    perplexity_of: str | None
    """"data", or "dev" where the model's own dev figure stands in."""

    def to_dict(self) -> dict[str, Any]:
        return {
            "done": self.run.done,
            "failed": self.run.failed,
            "pruned": self.run.capped,
            "unknown_arcs": sum(self.run.unknown.values()),
            "weights": asdict(self.passes.weights),
            "baseline_weights": asdict(self.passes.baseline),
            "wer": self.wer and self.wer.to_dict(),
            "perplexity": self.perplexity and self.perplexity.to_dict(),
            "perplexity_of": self.perplexity_of,
        }

    def report(self) -> str:
        """Kaldi's line first. Empty if there are no references."""
        if self.wer is None:
            return ""
        lines = [self.wer.system.kaldi_line()]
        if self.passes.expander.model is not None:
            lines.append(self.wer.table(self.perplexity))
            if self.perplexity_of == "dev":
                lines.append(
                    "The perplexity is the model's on its dev cuts: here it needs word times and an n-gram."
                )
        if self.run.wanted.sweep:
            counts = {
                at: total(score(self.references, texts).values()) for at, texts in swept(self.run).items()
            }
            best = min(counts, key=lambda at: counts[at].errors)
            lines.append(
                f"Best of the sweep, at W = {best[0]:g} and P = {best[1]:g}: {counts[best].kaldi_line()}"
            )
        lines.append("Errors are counted at unit costs, on the references as they are.")
        return "\n".join(lines) + "\n"

    def closing_line(self) -> str:
        pruned = f", pruned {len(self.run.capped)}" if self.run.capped else ""
        return f"Done {self.run.done}, failed for {len(self.run.failed)}{pruned}"


def summarise(run: Run, passes: Passes, conversations: Sequence[Conversation]) -> Summary:
    _warn_of_unknown_words(run)
    texts = references(conversations)
    if not texts:
        return Summary(run, passes, texts, None, None, None)
    best = {key: decoded.best.words for key, decoded in run.decoded.items()}
    _warn_of_mismatches(texts, best)
    wer = Comparison.of(texts, {key: decoded.baseline.words for key, decoded in run.decoded.items()}, best)
    model, lm = passes.expander.model, passes.expander.lm
    if model is None or not passes.weights.factors:
        return Summary(run, passes, texts, wer, None, None)
    if lm is not None and has_times(conversations):
        return Summary(run, passes, texts, wer, perplexity(model, conversations, lm), "data")
    dev = model.notes.get("dev_perplexity")
    return Summary(run, passes, texts, wer, dev and Perplexity(**dev), dev and "dev")


def _warn_of_unknown_words(run: Run) -> None:
    if arcs := sum(run.unknown.values()):
        examples = ", ".join(word for word, _ in run.unknown.most_common(3))
        advice = "; are the LM and --words those of these lattices?" if 2 * arcs > run.word_arcs else ""
        log.warning(
            "%d of %d word arcs have one of %d words that the LM lacks (%s) and score as <unk>%s",
            *(arcs, run.word_arcs, len(run.unknown), examples, advice),
        )


def _warn_of_mismatches(texts: Texts, best: Texts) -> None:
    if absent := sorted(texts.keys() - best.keys()):
        log.warning("%d references, such as %s, have no lattice and count as deleted", len(absent), absent[0])
    if unscored := sorted(best.keys() - texts.keys()):
        log.warning(
            "%d lattices, such as %s, have no reference and are not scored", len(unscored), unscored[0]
        )
    said, heard = ({word for words in side.values() for word in words} for side in (texts, best))
    if len({word.lower() for word in said} & {word.lower() for word in heard}) > 2 * len(said & heard):
        log.warning("The references and the lattices differ in letter case, so most words count as errors")
