"""Dialog-act taggers: the HMM of Stolcke et al. (2000), and a neural tagger.

A *unit*, or utterance, is a stretch of one speaker's words that has one dialog act. The equations use the
paper's names: U is a unit's act, T says whether the speaker has changed, W are its words, A the recogniser's
acoustics, F its prosodic features, and E all the evidence. Section and table numbers are the paper's too.
"""
