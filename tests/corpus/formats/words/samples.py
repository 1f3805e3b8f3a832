"""The same three words, as each recogniser and aligner writes them. Fields are separated by single spaces."""

WORDS = [("the", 0.5, 0.7), ("café", 0.7, 1.1), ("yes", 1.5, 2.0)]

VOSK = """{
 "partial" : "the"
}
{
 "result" : [{"conf" : 1.0, "end" : 0.7, "start" : 0.5, "word" : "the"},
 {"conf" : 0.9, "end" : 1.1, "start" : 0.7, "word" : "café"}],
 "spk" : [0.1, -0.2],
 "text" : "the café"
}
{"text" : ""}{"alternatives" : [
 {"confidence" : 9.5, "result" : [{"end" : 2.0, "start" : 1.5, "word" : "yes"}], "text" : "yes"},
 {"confidence" : 7.5, "result" : [{"end" : 2.0, "start" : 1.5, "word" : "guess"}], "text" : "guess"}]}
"""

VOSK_TRANSCRIBER = """{"schemaVersion": "2.0", "text": ["the café yes"], "monologues": [
{"speaker": {"id": "unknown", "name": null}, "start": 0.5, "end": 2.0, "terms": [
{"confidence": 1, "start": 0.5, "end": 0.7, "text": "the", "type": "WORD"},
{"confidence": 1, "start": 0.7, "end": 1.1, "text": "café", "type": "WORD"},
{"confidence": 1, "start": 1.5, "end": 2.0, "text": "yes", "type": "WORD"}]}]}
"""

WHISPER_CPP_TOKENS = """{"systeminfo": "AVX = 1", "result": {"language": "en"}, "transcription": [
{"offsets": {"from": 0, "to": 1500}, "text": " The café.", "tokens": [
{"text": "[_BEG_]", "offsets": {"from": 0, "to": 0}, "id": 50364, "p": 0.9, "t_dtw": -1},
{"text": " The", "offsets": {"from": 500, "to": 700}}, {"text": " caf", "offsets": {"from": 700, "to": 900}},
{"text": "é", "offsets": {"from": 900, "to": 1100}}, {"text": ".", "offsets": {"from": 1100, "to": 1500}},
{"text": "[_TT_75]", "offsets": {"from": 1500, "to": 1500}}]},
{"offsets": {"from": 1500, "to": 2000}, "text": " Yes", "tokens": [
{"text": " Yes", "offsets": {"from": 1500, "to": 2000}}, {"text": "<|endoftext|>"}]}]}
"""

WHISPER_CPP_SEGMENTS = """{"transcription": [{"offsets": {"from": 0, "to": 500}, "text": ""},
{"offsets": {"from": 500, "to": 700}, "text": " The"}, {"offsets": {"from": 700, "to": 900}, "text": " caf"},
{"offsets": {"from": 900, "to": 1100}, "text": "é"}, {"offsets": {"from": 1500, "to": 2000}, "text": " yes"}]}
"""

WHISPER_CPP_CSV = """start,end,text
0,500,""
500,700," The"
700,900," caf"
900,1100,"é"
1100,1500,","
1500,2000," yes"
"""

NEMO = """{"audio_filepath": "/data/talk.wav", "pred_text": "The café", "char": [], "word": \
[{"word": "The", "start_offset": 5, "end_offset": 7, "start": 0.5, "end": 0.7}, \
{"word": "café", "start_offset": 7, "end_offset": 11, "start": 0.7, "end": 1.1}]}
{"audio_filepath": "/data/talk.wav", "offset": 1.25, "duration": 1, "pred_text": "yes", "word": \
[{"word": "yes", "start": 0.25, "end": 0.75}]}
"""

NEMO_FRAMES = """{"audio_filepath": "talk.wav", "pred_text": "the café yes", "timestamps_word": [\
{"word": "the", "start_offset": 5, "end_offset": 7}, {"word": "café", "start_offset": 7, "end_offset": 11}, \
{"word": "yes", "start_offset": 15, "end_offset": 20}]}
"""

NEMO_CTM = "talk 1 0.50 0.20 the NA lex NA\ntalk 1 0.70 0.40 café NA lex NA\ntalk 1 1.50 0.50 yes NA lex NA\n"

MFA_JSON = """{"start": 0, "end": 2, "tiers": {
"words": {"type": "interval", "entries": [[0, 0.5, "<eps>"], [0.5, 0.7, "the"], [0.7, 1.1, "café"],
[1.5, 2, "yes"]]},
"phones": {"type": "interval", "entries": [[0.5, 0.6, "DH"], [0.6, 0.7, "AH0"]]},
"utterances": {"type": "interval", "entries": [[0, 2, "The café yes"]]}}}
"""

MFA_CSV = """Begin,End,Label,Type,Speaker
0.5,0.7,the,words,ann
0.7,1.1,café,words,ann
1.5,2.0,yes,words,ann
0.5,0.6,DH,phones,ann
0.6,0.7,AH0,phones,ann
0.0,2.0,"The café yes",utterances,ann
"""

PRAAT_TABLE = (
    "tmin,tier,text,tmax\n0.5,words,the,0.7\n0.5,phones,DH,0.6\n0.7,words,café,1.1\n1.1,words,sp,1.5\n"
    "1.5,words,yes,2\n"
)

MAUS_PARTITUR = """LHD: Partitur 1.3
SAM: 1000
LBD:
ORT: 0 the
ORT: 1 café
ORT: 2 yes
KAN: 0 D @
TRN: 0 1999 0,1,2 the café yes
MAU: 0 499 -1 <p:>
MAU: 500 99 0 D
MAU: 600 99 0 @
MAU: 700 399 1 k
MAU: 1100 399 -1 <p:>
MAU: 1500 499 2 j
"""

MAUS_CSV = """BEGIN;DURATION;TOKEN;MAU;MAS;ORT;KAN;TRO;MRP;KAS;SPK;TRN;SPD;VAD
0;499;-1;<p:>;;;;;;;;;;
500;99;0;D;;the;D @;;;;;;;
600;99;0;@;;the;D @;;;;;;;
700;399;1;k;;café;k { f eI;;;;;;;
1500;499;2;j;;yes;j e s;;;;;;;
"""

MAUS_EMU = """{"name": "talk", "annotates": "talk.wav", "sampleRate": 1000, "levels": [
{"name": "bundle", "type": "ITEM", "items": [{"id": 1, "labels": [{"name": "bundle", "value": ""}]}]},
{"name": "ORT", "type": "ITEM", "items": [
{"id": 2, "labels": [{"name": "ORT", "value": "the"}, {"name": "KAN", "value": "D @"}]},
{"id": 3, "labels": [{"name": "ORT", "value": "café"}]},
{"id": 4, "labels": [{"name": "ORT", "value": "yes"}]}]},
{"name": "MAU", "type": "SEGMENT", "items": [
{"id": 5, "sampleStart": 500, "sampleDur": 99, "labels": [{"name": "MAU", "value": "D"}]},
{"id": 6, "sampleStart": 600, "sampleDur": 99, "labels": [{"name": "MAU", "value": "@"}]},
{"id": 7, "sampleStart": 700, "sampleDur": 399, "labels": [{"name": "MAU", "value": "k"}]},
{"id": 8, "sampleStart": 1500, "sampleDur": 499, "labels": [{"name": "MAU", "value": "j"}]}]}],
"links": [{"fromID": 1, "toID": 2}, {"fromID": 2, "toID": 5}, {"fromID": 2, "toID": 6},
{"fromID": 3, "toID": 7}, {"fromID": 4, "toID": 8}]}
"""

ELAN = """<?xml version="1.0" encoding="UTF-8"?>
<ANNOTATION_DOCUMENT><HEADER TIME_UNITS="milliseconds"/><TIME_ORDER>
<TIME_SLOT TIME_SLOT_ID="t1" TIME_VALUE="500"/><TIME_SLOT TIME_SLOT_ID="t2" TIME_VALUE="700"/>
<TIME_SLOT TIME_SLOT_ID="t3" TIME_VALUE="1100"/><TIME_SLOT TIME_SLOT_ID="t4" TIME_VALUE="1500"/>
<TIME_SLOT TIME_SLOT_ID="t5" TIME_VALUE="2000"/></TIME_ORDER>
<TIER TIER_ID="ORT">
<ANNOTATION><ALIGNABLE_ANNOTATION ANNOTATION_ID="a1" TIME_SLOT_REF1="t1" TIME_SLOT_REF2="t2">
<ANNOTATION_VALUE>the</ANNOTATION_VALUE></ALIGNABLE_ANNOTATION></ANNOTATION>
<ANNOTATION><ALIGNABLE_ANNOTATION ANNOTATION_ID="a2" TIME_SLOT_REF1="t2" TIME_SLOT_REF2="t3">
<ANNOTATION_VALUE>café</ANNOTATION_VALUE></ALIGNABLE_ANNOTATION></ANNOTATION>
<ANNOTATION><ALIGNABLE_ANNOTATION ANNOTATION_ID="a3" TIME_SLOT_REF1="t4" TIME_SLOT_REF2="t5">
<ANNOTATION_VALUE>yes</ANNOTATION_VALUE></ALIGNABLE_ANNOTATION></ANNOTATION></TIER>
<TIER TIER_ID="KAN" PARENT_REF="ORT"><ANNOTATION><REF_ANNOTATION ANNOTATION_ID="a4" ANNOTATION_REF="a3">
<ANNOTATION_VALUE>jes</ANNOTATION_VALUE></REF_ANNOTATION></ANNOTATION></TIER></ANNOTATION_DOCUMENT>
"""

EXMARALDA = """<basic-transcription><head><speakertable><speaker id="SPK0"/></speakertable></head><basic-body>
<common-timeline><tli id="T1" time="0.5"/><tli id="T2" time="0.7"/><tli id="T3" time="1.1"/>
<tli id="T4" time="1.5"/><tli id="T5" time="2"/></common-timeline>
<tier id="TIE0" speaker="SPK0" category="ORT" type="t"><event start="T1" end="T2">the</event>
<event start="T2" end="T3">café</event><event start="T4" end="T5">yes</event></tier>
<tier id="TIE1" speaker="SPK0" category="v" display-name="MAU" type="t"><event start="T1" end="T2">D</event>
</tier></basic-body></basic-transcription>
"""

TEI = """<TEI xmlns="http://www.tei-c.org/ns/1.0"><text><timeline unit="s"><when xml:id="T0"/>
<when xml:id="T1" interval="0.5" since="T0"/><when xml:id="T2" interval="0.7" since="#T0"/>
<when xml:id="T3" interval="0.4" since="T2"/><when xml:id="T4" interval="1.5" since="T0"/>
<when xml:id="T5" interval="2" since="T0"/></timeline><body>
<annotationBlock who="#ann" start="#T1" end="#T5"><u><seg><w>the</w><anchor synch="#T2"/><w>café</w>
<anchor synch="#T3"/><pause/><anchor synch="#T4"/><w>yes</w></seg></u>
<spanGrp type="MAU"><span from="#T1" to="#T2">D</span></spanGrp></annotationBlock></body></text></TEI>
"""

SAMPLES = {
    "vosk": ("vosk", VOSK),
    "vosk-transcriber": ("vosk", VOSK_TRANSCRIBER),
    "whisper.cpp-tokens": ("whisper", WHISPER_CPP_TOKENS),
    "whisper.cpp-segments": ("whisper", WHISPER_CPP_SEGMENTS),
    "whisper.cpp-csv": ("whisper", WHISPER_CPP_CSV),
    "nemo": ("nemo", NEMO),
    "nemo-frames": ("nemo", NEMO_FRAMES),
    "nemo-ctm": ("ctm", NEMO_CTM),
    "mfa-json": ("mfa", MFA_JSON),
    "mfa-csv": ("mfa", MFA_CSV),
    "praat-table": ("csv", PRAAT_TABLE),
    "maus-partitur": ("maus", MAUS_PARTITUR),
    "maus-csv": ("maus", MAUS_CSV),
    "maus-emu": ("maus", MAUS_EMU),
    "elan": ("maus", ELAN),
    "exmaralda": ("maus", EXMARALDA),
    "tei": ("maus", TEI),
}
"""Each sample, after the format of `lmrescore prepare` that reads it."""

SAMPLE_RATE = 1000
FRAME_SHIFT = 0.1
