"""Train a dialog-act tagger, tag conversations with it, and score it.

examples:
  lmrescore acts train swda --only conf/splits/swda-train.txt --out acts.tagger
  lmrescore acts tag acts.tagger call.txt
  lmrescore acts score acts.tagger swda --only conf/splits/test.txt --plot confusions.png
"""
