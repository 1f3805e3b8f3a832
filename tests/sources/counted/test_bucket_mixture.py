import numpy as np

from lmrescore.context.predicted_vocabulary import PredictedVocabulary
from lmrescore.context.transcript import transcripts
from lmrescore.ngram.model import EOS
from tests.search.helpers import DEV, assert_transcript_and_lattices_agree, trained


def test_p_bs_is_the_weighted_average_of_the_bucket_and_the_ngram():
    model = trained({"duration_rate": {"kind": "bucket_mixture", "skip": ["silence"], "weight": 1}})
    source, predicted_vocabulary = (
        model.sources["duration_rate"],
        PredictedVocabulary(model.lm, model.factor_vocabulary),
    )
    transcript = next(transcripts(DEV, predicted_vocabulary, model.sentences, source.memory))
    words, counts, share = transcript.candidates, source.arrays["counts"], source.arrays["lambdas"][1]
    bucket, p_backoff = source.bucket(words.moments), np.exp(words.backoff)
    mixed = share * counts[bucket, words.word] / counts.sum(axis=1)[bucket] + (1 - share) * p_backoff
    expected = np.where((bucket == 0) | (words.word == EOS), p_backoff, mixed)
    assert 0.1 < share < 1
    np.testing.assert_allclose(p_backoff * np.exp(source.score(words)), expected, rtol=1e-5)

    everything = source.score_all(words.moments, predicted_vocabulary.probabilities(transcript.lm_state))
    np.testing.assert_allclose(everything[words.row, words.word], source.score(words), atol=1e-5)
    assert_transcript_and_lattices_agree(model, DEV[0])
