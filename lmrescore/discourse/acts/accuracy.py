from lmrescore.scoring.tagging import score_tagger  # noqa: F401
