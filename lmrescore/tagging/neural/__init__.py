"""The neural tagger: convolutions over each utterance's words, then a bidirectional LSTM over the dialog."""
