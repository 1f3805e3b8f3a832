"""A clean file of each text format. Each has a letter outside ASCII, and single spaces between fields."""

ARPA = r"""\data\
ngram 1=5
ngram 2=3
ngram 3=1

\1-grams:
-2 <unk>
-99 <s> -0.5
-0.7 </s>
-0.6 the -0.1
-1 café

\2-grams:
-0.2 <s> the -1e-1
-3 the café
-0.4 café </s>

\3-grams:
-0.5 <s> the café

\end\
"""

SLF = r"""# A comment
VERSION=1.0
UTTERANCE=u
base=10 start=0 end=3
N=4 L=4
I=0 t=0.00 W=!NULL
I=1 t=0.30 W=the(2) v=1
I=2 t=0.70
I=3 t=0.80 W=!SENT_END
J=0 S=0 E=1 a=-1 l=-0.5
J=1 S=1 E=2 W="café" a=-2 l=-1e-1
J=2 START=1 END=2 WORD=\'em acoustic=-3 language=-2
J=3 S=2 E=3 a=-4
"""

SPHINX = """# -logbase 1.000300e+00
Frames 80
Nodes 4 (NODEID WORD STARTFRAME FIRST-ENDFRAME LAST-ENDFRAME)
0 </s> 70 79 79 ; 0
1 café 30 60 69 ; 0
2 [NOISE] 10 20 29 ; 0
3 <s> 0 2 9 ; 0
Initial 3
Final 0
BestSegAscr 0 (NODEID ENDFRAME ASCORE)
Edges (FROM-NODEID TO-NODEID ASCORE)
1 0 -400
2 1 -200
3 2 -100
End
"""

NBEST = """\
{"id": "u", "words": ["the", "café"], "start": [0, 0.4], "end": [0.3, 0.9], "acoustic": -3, "lm": -1}
{"id": "u", "words": ["the"], "start": [0], "end": [0.9], "acoustic": -4, "version": 1}
{"id": "v", "words": "the café"}
"""

VOSK = """\
{"partial": "the"}
{
  "alternatives": [
    {"confidence": 22.5, "result": [{"end": 0.3, "start": 0, "word": "café"}], "text": "café"},
    {"confidence": 20.25, "result": [{"end": 0.6, "start": 0.1, "word": "the"}], "text": "the"}
  ]
}
{"alternatives": [{"confidence": 1, "text": ""}]}
"""

KALDI_SPELT = "u \n0 1 <eps> 0,1,4_3 \n1 2 café 1.5,2,2_1_1 \n1 2 the 2,3.25,6_5_5 \n2 0.5,0, \n\n"

WORDS = "<eps> 0\nthe 1\ncafé 2\n#0 3\n<s> 4\n</s> 5\n"
TOKENS = "<blk> 0\nDH 1\nAH 2\nK 3\nÉ 4\nSIL 5\n"
LEXICON = "the DH AH\nthé K\ncafé K AH É #1\n"

KALDI_LATTICES = """entrée
0 1 1 1.5,10,1_2_2
1 2 2 2,20.5,3_4
1 2 1 3,21,5_6
2 3 0 0,1,7
3 0.5,0,

plain
0 1 7 1 1,2
1 2 8 0 0,3
2

"""

KALDI_DATA = {
    "segments": "josé-1 call-A 0.5 2.0\njosé-2 call-A 3 -1\nann-1 call-B 1.5 2.5\n",
    "text": "josé-1 the café\njosé-2\nann-1 yes\n",
    "utt2spk": "josé-1 josé\njosé-2 josé\nann-1 ann\n",
    "reco2file_and_channel": "call-A entrée A\ncall-B entrée B\n",
    "reco2conv": "call-A café\ncall-B café\n",
    "reco2dur": "call-A 6.5\ncall-B 6.5\nentrée 1\n",
    "wav.scp": "call-A sph2pipe -f wav -p -c 1 entrée.sph |\ncall-B entrée.wav\n",
}

CTM = """;; A comment
call A 0.50 0.20 the 0.9
call A * * <ALT_BEGIN>
call A 0.70 0.40 café NA
call A * * <ALT>
call A 0.70 0.40 coffee
call A * * <ALT_END>
call B 1.60 0.30 [noise]
call B 2.00 0.30 gonna
"""

STM = """;; A comment
call A josé 0.0 1.5 <o,f0,male> the { café / coffee / @ } (uh)
call A gap 1.5 1.6 ignore_time_segment_in_scoring
call B ann 1.5 2.5 going to th-
"""

TRN = "the { café / coffee } (uh) (a-1)\ngoing to (b-1)\n"
TEXT = "a-1 the café\nb-1 gonna\n"
MLF = """#!MLF!#
"*/a-1.rec"
0 100 sil -1.5 !ENTER
100 200 dh -2.5 the
200 300 k -2.5 café
300 400 ey -1.0
///
0 400 k -9.0 coffee
.
"*/b-1.rec"
0 100 g -1.0 \\'gonna
.
"""
SPHINX_HYPOTHESES = "the(2) <sil> café (dir/a-1 -2154)\ngonna (dir/b-1 -96)\n"
SPHINX_SEGMENTS = (
    "a-1 S 0 T -9 A -8 L -1 0 -5 0 <s> 9 -3 -1 café 20\nb-1 S 0 T -9 A -8 L -1 0 -8 -1 gonna(2) 9\n"
)
ICEFALL = "a-1:\tref=['the', 'café']\na-1:\thyp=['a', \"it's\", 'café']\na-1:\ttimestamp_hyp=[0.040]\n"
NEMO = """{"audio_filepath": "d/a-1.wav", "duration": 1.5, "text": "the café", "pred_text": "a café"}
{"audio_filepath": "d/b-1.wav", "offset": 0.0, "text": "going to", "pred_text": "gonna"}
"""

GLM = """;; A comment
* case_sensitive = 'F'
GONNA => GOING TO / [ ] __ [ ] ;; Another
[CAFé] => [{COFFEE / CAFé}]
;; INPUT_DEPENDENT_APPLICATION = "stm|trn"
THE => A / [ ] __ [ ]
"""

TEXTGRID = """File type = "ooTextFile"
Object class = "TextGrid"

xmin = 0
xmax = 2
tiers? <exists>
size = 2
item []:
 item [1]:
  class = "IntervalTier"
  name = "A - words"
  xmin = 0
  xmax = 2
  intervals: size = 3
  intervals [1]:
   xmin = 0
   xmax = 0.5
   text = "the"
  intervals [2]:
   xmin = 0.5
   xmax = 1.25
   text = "café"
  intervals [3]:
   xmin = 1.25
   xmax = 2
   text = "sil"
 item [2]:
  class = "TextTier"
  name = "tones"
  xmin = 0
  xmax = 2
  points: size = 1
  points [1]:
   number = 1
   mark = "H*"
"""

ISIP = """sw2001A-ms98-a-0001 0.000000 0.500000 [silence]
sw2001A-ms98-a-0001 0.500000 0.700000 th[e]-
sw2001A-ms98-a-0001 0.700000 1.100000 [laughter-café]
sw2001A-ms98-a-0002 2.000000 2.400000 [noise]
sw2001A-ms98-a-0003 3.000000 3.400000 [tha/the]
"""

CALLS = "# Entrée\nsw2001 first\n02005\n"

SWDA = """conversation_no, act_tag, caller, text, pos
2001, qy^d, A, "{F Uh, } [ I, + I ] like the", "Uh/UH I/PRP I/PRP like/VBP the/DT"
2001, b, B, "Uh-huh. <laughter> / *[[a note]]", "Uh-huh/UH"
2001, +, A, "café? -/", "café/NN"
"""

DIALOG = "Speaker: text\nJosé: Do you like the café?\nAnn Lee: Yes.\nJosé: Good\n"

WHISPER = """{"text": " The café 3,000", "segments": [{"start": 0, "end": 2, "speaker": "A", "words": [
{"word": " The", "start": 0, "end": 0.5}, {"word": " café", "start": 0.5, "end": 1}, {"word": " 3"},
{"text": ",000", "timestamp": [1.5, null]}]}]}
"""

CSV = """speaker, word, start, end
A, the, 0.5, 0.7
A, "café,", 0.7s, 0:01.1
B, yes, "1,5", 2
"""

JSON = """{"words": [{"speaker": "A", "word": "the", "start": 0.5, "end": 0.7},
{"speaker": "A", "text": "café", "start": 0.7, "duration": 0.4}, ["B", "yes", 1.5, 2]]}
"""

CUTS = (
    '{"id": "c", "start": 0, "duration": 3, "channel": 0, "type": "MonoCut", "supervisions": [{"id": "u", '
    '"recording_id": "call", "start": 0.5, "duration": 1, "channel": 0, "speaker": "A", "text": "the café", '
    '"alignment": {"word": [["the", 0.5, 0.2], ["café", 0.7, 0.4]], "act": [["sd", 0.5, 0.6]]}}], '
    '"recording": {"id": "call", "sources": [{"type": "command", "channels": [0, 1], "source": "play"}]}, '
    '"custom": {"lmrescore_version": 1, "lmrescore_side": "call-A", "lmrescore_channel": "A"}}\n'
    '{"id": "m", "type": "MixedCut", "tracks": [{"cut": {"id": "t", "start": 2, "duration": 1, '
    '"channel": 1, "features": {"recording_id": "entrée"}}}]}\n'
)

CHANGED_CUTS = (
    '{"id": "u", "start": 0, "duration": 1, "channel": 0, "supervisions": [{"id": "u", '
    '"recording_id": "c-A", "start": 0, "duration": 1, '
    '"text": "café", "alignment": {"word": [["café", 0.2, null]]}, '
    '"custom": {"lmrescore_span": [2, 1]}}], "recording": {"id": "c-A", "duration": 1, "sources": '
    '[{"type": "shar", "channels": [0], "source": ""}]}, "features": {"storage_type": "shar", "start": 0}}\n'
    '{"id": "m", "tracks": [{"offset": 0.5, "cut": {"id": "a", "start": 1, "duration": 1, "supervisions": '
    '[{"id": "a", "recording_id": "r", "start": 0, "duration": 1}], "recording": {"id": "r", "sources": '
    '[{"type": "url", "channels": [0], "source": "x"}], "transforms": [{"name": "Volume"}]}}}, {"cut": '
    '{"id": "b", "start": 3, "duration": 1, "supervisions": [{"id": "b", "recording_id": "s", "start": 0, '
    '"duration": 1}]}}]}\n'
    '{"id": "p", "duration": 2, "type": "PaddingCut"}\n'
)

CONFIG = """ngram: {order: 2, smoothing: katz}
fillers: [uh, "voilà"]
beam: 1e1
sources:
 pause: &shared {weight: 0.3, edges: [0.1, 0.5]}
 previous_pause: {<<: *shared, first_words: false}
 timing:
  kind: fitted
  features: [pause]
  hidden: [8]
 both: {kind: mixture, of: {cache: {kind: cache, size: 20}}}
"""

CLASSES = "%\n1 number\n2 place\n%\ntwelve 1\ncafé* 2 1\nkind (of)1/2\n"
SENTENCES = "the café\nthe the\n"
LIBRISPEECH = "84-1-0000 THE CAFÉ\n84-1-0001 YES\n"
