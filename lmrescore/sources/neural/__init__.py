"""Neural language models as knowledge sources.

There are three kinds: our own conversational LSTM (`lstm`), any causal LM from Hugging Face (`huggingface`)
and a user's own LM (`plugin`). Those three modules can be imported without torch, which is loaded only when
a source is trained or asked for a score.
"""
