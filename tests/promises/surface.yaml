Accuracy.accuracy: {}
Accuracy.confusions: {}
Accuracy.high: {}
Accuracy.low: {}
Accuracy.majority: {}
Accuracy.majority_act: {}
Accuracy.of():
  reference: {by_name: true, position: 0}
  tagged: {by_name: true, position: 1}
Accuracy.plot():
  path: {by_name: true, position: 0}
Accuracy.report(): {}
Accuracy.to_dict(): {}
Accuracy.units: {}
Buckets():
  edges: {by_name: true, position: 0}
  labels: {by_name: true, position: 1}
Buckets.__len__(): {}
Buckets.between():
  edges: {by_name: true, position: 0}
Buckets.classes():
  labels: {default: variadic positional, position: 0}
Buckets.edges: {}
Buckets.labels: {}
Buckets.of():
  values: {by_name: true, position: 0}
FsaRescorer():
  frame_shift: {by_name: true, default: null}
  graph_scale: {by_name: true, default: 1.0}
  lexicon: {by_name: true, default: null}
  rescorer: {by_name: true, position: 0}
  tokens: {by_name: true, default: null}
  words: {by_name: true, default: null, position: 1}
FsaRescorer.first_pass():
  cuts: {by_name: true, default: null, position: 1}
  lattice: {by_name: true, position: 0}
  supervision_segments: {by_name: true, default: null, position: 2}
FsaRescorer.rescore():
  cuts: {by_name: true, default: null, position: 1}
  lattice: {by_name: true, position: 0}
  supervision_segments: {by_name: true, default: null, position: 2}
FsaRescorer.rescorer: {}
Hypothesis():
  acoustic: {by_name: true, default: -.inf, position: 5}
  confidence: {by_name: true, default: null, position: 7}
  end: {by_name: true, default: (), position: 3}
  id: {by_name: true, position: 0}
  lm: {by_name: true, default: -.inf, position: 6}
  score: {by_name: true, default: -.inf, position: 4}
  start: {by_name: true, default: (), position: 2}
  words: {by_name: true, default: (), position: 1}
Hypothesis.acoustic: {}
Hypothesis.confidence: {}
Hypothesis.end: {}
Hypothesis.id: {}
Hypothesis.lm: {}
Hypothesis.score: {}
Hypothesis.start: {}
Hypothesis.timeline(): {}
Hypothesis.words: {}
InputError(): {}
LanguageModel(): {}
LanguageModel.advance():
  states: {by_name: true, position: 0}
  words: {by_name: true, position: 1}
LanguageModel.score():
  states: {by_name: true, position: 0}
  words: {by_name: true, position: 1}
LanguageModel.start():
  earlier: {by_name: true, position: 0}
  words: {by_name: true, position: 1}
Memory():
  durations: {by_name: true, default: 0, position: 4}
  events: {by_name: true, default: frozenset(), position: 6}
  gaps: {by_name: true, default: 0, position: 5}
  pause: {by_name: true, default: false, position: 0}
  position: {by_name: true, default: false, position: 2}
  utterance: {by_name: true, default: false, position: 1}
  words: {by_name: true, default: 0, position: 3}
Memory.__or__():
  other: {by_name: true, position: 0}
Memory.durations: {}
Memory.events: {}
Memory.gaps: {}
Memory.keeps_end: {}
Memory.pause: {}
Memory.position: {}
Memory.utterance: {}
Memory.words: {}
Model.baseline: {}
Model.bonus_shares: {}
Model.calibration: {}
Model.changed_words: {}
Model.config: {}
Model.factor_vocabulary: {}
Model.k: {}
Model.lexicon: {}
Model.lm: {}
Model.notes: {}
Model.other_tunings: {}
Model.require_sources():
  names: {by_name: true, position: 0}
Model.rescoring: {}
Model.save():
  path: {by_name: true, position: 0}
Model.search: {}
Model.sentences: {}
Model.sources: {}
Model.tuned_for: {}
Model.tunings: {}
Model.with_tuning():
  kind: {by_name: true, position: 0}
  tuning: {by_name: true, position: 1}
Model.with_weights():
  weights: {by_name: true, position: 0}
Model.without():
  names: {by_name: true, position: 0}
Model.without_sources():
  lm: {by_name: true, position: 0}
Moments():
  history: {by_name: true, position: 3}
  layout: {by_name: true, position: 5}
  memory: {by_name: true, position: 4}
  onset: {by_name: true, position: 1}
  opening: {by_name: true, position: 2}
  said: {by_name: true, default: null, position: 6}
  scene: {by_name: true, position: 0}
Moments.__len__(): {}
Moments.begins_utterance: {}
Moments.duration():
  back: {by_name: true, default: 1, position: 0}
Moments.event():
  event: {by_name: true, position: 0}
Moments.gap():
  back: {by_name: true, default: 1, position: 0}
Moments.history: {}
Moments.last_end: {}
Moments.layout: {}
Moments.memory: {}
Moments.onset: {}
Moments.opening: {}
Moments.pause: {}
Moments.position: {}
Moments.said: {}
Moments.scene: {}
Moments.select():
  rows: {by_name: true, position: 0}
Moments.sentence_word():
  back: {by_name: true, default: 1, position: 0}
Moments.side_context: {}
Moments.since():
  time: {by_name: true, position: 0}
Moments.utterance_start: {}
Moments.word():
  back: {by_name: true, default: 1, position: 0}
Perplexity.baseline: {}
Perplexity.change: {}
Perplexity.change_high: {}
Perplexity.change_low: {}
Perplexity.gap_mean: {}
Perplexity.gap_rms: {}
Perplexity.headline(): {}
Perplexity.look_ahead: {}
Perplexity.oov: {}
Perplexity.perplexity: {}
Perplexity.sentences: {}
Perplexity.srilm_baseline: {}
Perplexity.to_dict(): {}
Perplexity.words: {}
Rescored():
  baseline: {by_name: true, default: null, position: 4}
  error: {by_name: true, default: null, position: 1}
  expansion: {by_name: true, default: null, position: 2}
  hypothesis: {by_name: true, position: 0}
  weights: {by_name: true, default: <factory>, position: 3}
Rescored.baseline: {}
Rescored.error: {}
Rescored.expansion: {}
Rescored.hypothesis: {}
Rescored.lattice: {}
Rescored.nbest():
  n: {by_name: true, position: 0}
Rescored.sweep():
  lm_weights: {by_name: true, position: 0}
  mbr: {by_name: true, default: false}
  word_penalties: {by_name: true, default: '(0.0,)', position: 1}
Rescored.weights: {}
RescoredFsa():
  first_words: {by_name: true, default: null, position: 2}
  original: {by_name: true, position: 0}
  results: {by_name: true, position: 1}
RescoredFsa.best_paths():
  lm_scale_list: {by_name: true, position: 0}
RescoredFsa.errors: {}
RescoredFsa.first_words: {}
RescoredFsa.hypotheses: {}
RescoredFsa.lattice: {}
RescoredFsa.original: {}
RescoredFsa.results: {}
RescoredFsa.words: {}
Rescorer():
  allow_commands: {by_name: true, default: false}
  arpa: {by_name: true, default: null}
  audio_edges: {by_name: true, default: false}
  beam: {by_name: true, default: null}
  context: {by_name: true, default: null}
  hotword_weight: {by_name: true, default: null}
  hotwords: {by_name: true, default: null}
  lm_weight: {by_name: true, default: null}
  max_arcs: {by_name: true, default: 5000000}
  model: {by_name: true, default: null, position: 0}
  neural_beam: {by_name: true, default: null}
  neural_merge: {by_name: true, default: null}
  neural_nbest: {by_name: true, default: null}
  normalised: {by_name: true, default: false}
  old_arpa: {by_name: true, default: null}
  old_graph: {by_name: true, default: null}
  reco2conv: {by_name: true, default: null}
  spellings: {by_name: true, default: null}
  timing: {by_name: true, default: null}
  token_search: {by_name: true, default: null}
  weights: {by_name: true, default: null}
  word_penalty: {by_name: true, default: null}
  words: {by_name: true, default: null}
Rescorer.first_pass():
  cuts: {by_name: true, default: null, position: 1}
  lattices: {by_name: true, position: 0}
Rescorer.forget():
  conversations: {by_name: true, default: null, position: 0}
Rescorer.passes: {}
Rescorer.place():
  cuts: {by_name: true, position: 0}
Rescorer.rescore():
  confidence: {by_name: true, default: false}
  cuts: {by_name: true, default: null, position: 1}
  lattices: {by_name: true, position: 0}
  mbr: {by_name: true, default: false}
Rescorer.tune():
  cer: {by_name: true, default: false}
  cuts: {by_name: true, position: 1}
  jobs: {by_name: true, default: 1}
  lattices: {by_name: true, position: 0}
Tagged.act: {}
Tagged.end: {}
Tagged.name: {}
Tagged.posterior: {}
Tagged.speaker: {}
Tagged.start: {}
Tagged.words: {}
Tagger.acts: {}
Tagger.grammar: {}
Tagger.hmm():
  purpose: {by_name: true, position: 0}
Tagger.model: {}
Tagger.posteriors():
  dialog: {by_name: true, position: 0}
  evidence: {by_name: true, default: null, position: 1}
Tagger.save():
  path: {by_name: true, position: 0}
Tagger.segmenter: {}
Tagger.tag():
  dialog: {by_name: true, position: 0}
  evidence: {by_name: true, default: null, position: 2}
  viterbi: {by_name: true, default: false, position: 1}
Weights.factors: {}
Weights.lm_weight: {}
Weights.overridden():
  lm_weight: {by_name: true, position: 0}
  word_penalty: {by_name: true, position: 1}
Weights.setting: {}
Weights.word_penalty: {}
build_ctcdecoder():
  alpha: {by_name: true, default: 0.5, position: 3}
  beta: {by_name: true, default: 1.5, position: 4}
  kenlm_model_path: {by_name: true, default: null, position: 1}
  labels: {by_name: true, position: 0}
  lm_score_boundary: {by_name: true, default: true, position: 6}
  unigrams: {by_name: true, default: null, position: 2}
  unk_score_offset: {by_name: true, default: -10.0, position: 5}
conf/all-sources.yaml: {}
conf/any-timing.yaml: {}
conf/best-control.yaml: {}
conf/best.yaml: {}
conf/english-conversation-control.yaml: {}
conf/english-conversation.yaml: {}
conf/everything.yaml: {}
conf/fitted-prosody.yaml: {}
conf/fitted.yaml: {}
conf/lstm.yaml: {}
conf/neural.yaml: {}
conf/paper-transcript.yaml: {}
conf/paper.yaml: {}
conf/splits/dev.txt: {}
conf/splits/librispeech-dev.txt: {}
conf/splits/librispeech-test.txt: {}
conf/splits/librispeech-train.txt: {}
conf/splits/swda-train.txt: {}
conf/splits/test.txt: {}
conf/splits/train-1000-sides.txt: {}
conf/splits/train.txt: {}
conf/timing.yaml: {}
config:
  backchannels: {default: '(''uh-huh'', ''um-hum'')'}
  beam: {default: null}
  fillers: {default: '(''uh'', ''yeah'', ''um'', ''well'', ''right'', ''oh'', ''okay'', ''uh-huh'', ''huh'', ''um-hum'')'}
  lexicon: {default: 10000}
  ngram.order: {default: 3}
  ngram.smoothing: {default: '''kneser-ney'''}
  ngram.vocabulary: {default: 5000}
  utterance_pause: {default: 1.2}
ctc_lattice():
  blank: {by_name: true, default: null}
  frame_shift: {by_name: true, position: 3}
  id: {by_name: true, position: 0}
  scores: {by_name: true, position: 1}
  tokens: {by_name: true, position: 2}
'extra: acts': {}
'extra: align': {}
'extra: dask': {}
'extra: docs': {}
'extra: fit': {}
'extra: huggingface': {}
'extra: lint': {}
'extra: neural': {}
'extra: oracles': {}
'extra: plot': {}
'extra: test': {}
'extra: transcribe': {}
feature():
  audio: {by_name: true, default: false}
  buckets: {by_name: true, default: 'Buckets(edges=(0.1, 0.2, 0.3, 0.4, 0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 3.5, 4.0, 4.5, 5.0, 5.5, 6.0, 6.5, 7.0, 7.5, 8.0, 8.5, 9.0, 9.5), labels=(''<0.1'', ''0.1-0.2'', ''0.2-0.3'',
      ''0.3-0.4'', ''0.4-0.5'', ''0.5-1'', ''1-1.5'', ''1.5-2'', ''2-2.5'', ''2.5-3'', ''3-3.5'', ''3.5-4'', ''4-4.5'', ''4.5-5'', ''5-5.5'', ''5.5-6'', ''6-6.5'', ''6.5-7'', ''7-7.5'', ''7.5-8'', ''8-8.5'',
      ''8.5-9'', ''9-9.5'', ''9.5+''))', position: 0}
  causal: {by_name: true, default: true}
  memory: {by_name: true, default: null, position: 1}
  name: {by_name: true, default: null}
'feature: acoustic_rate': {}
'feature: acoustic_rate_value': {}
'feature: duration_rate': {}
'feature: other_sides': {}
'feature: other_utterance_length': {}
'feature: other_word': {}
'feature: overlap': {}
'feature: pause': {}
'feature: percent_into_utterance': {}
'feature: pitch_height': {}
'feature: pitch_height_value': {}
'feature: pitch_range': {}
'feature: pitch_range_value': {}
'feature: previous_duration': {}
'feature: previous_pause': {}
'feature: previous_stretch': {}
'feature: previous_word': {}
'feature: recogniser_timing': {}
'feature: running_rate': {}
'feature: second_stretch': {}
'feature: second_word': {}
'feature: speaker_duration_rate': {}
'feature: starts_sentence': {}
'feature: third_stretch': {}
'feature: time_into_utterance': {}
'feature: time_since_other_backchannel': {}
'feature: time_since_other_end': {}
'feature: time_since_other_filler_end': {}
'feature: time_since_other_filler_onset': {}
'feature: time_since_other_fragment': {}
'feature: time_since_other_laughter_end': {}
'feature: time_since_other_laughter_onset': {}
'feature: time_since_other_low_pitch': {}
'feature: time_since_other_word': {}
'feature: time_since_own_backchannel': {}
'feature: time_since_own_filler_end': {}
'feature: time_since_own_filler_onset': {}
'feature: time_since_own_fragment': {}
'feature: time_since_own_laughter_end': {}
'feature: time_since_own_laughter_onset': {}
'feature: time_since_own_low_pitch': {}
'feature: volume': {}
'feature: volume_value': {}
'feature: word_into_utterance': {}
'kind: acts':
  form: {default: '''causal'''}
  smoothing: {default: '''kneser-ney'''}
'kind: boundaries':
  pauses: {default: true}
  window: {default: 3}
'kind: bucket_mixture':
  edges: {default: ()}
  feature: {}
  first_words: {default: true}
  skip: {default: ()}
'kind: cache':
  confidence: {default: false}
  half_life: {default: null}
  look_ahead: {default: false}
  ratio: {default: false}
  recent: {default: 2}
  sides: {default: '''together'''}
  size: {default: 500}
  this_sentence: {default: false}
  window: {default: '''words'''}
'kind: clusters':
  adaptive: {default: true}
  clusters: {default: 10}
  metric: {default: '''lexical'''}
  seed: {default: 0}
'kind: counted':
  classes: {default: null}
  common_words: {default: 200}
  edges: {default: ()}
  feature: {}
  first_words: {default: true}
  induced_classes: {default: 0}
  only_classes: {default: ()}
  skip: {default: ()}
'kind: density':
  batch: {default: 1024}
  epochs: {default: 4}
  features: {}
  hidden: {default: '(128,)'}
  learning_rate: {default: 0.005}
  of: {default: '''duration'''}
  seed: {default: 0}
  timings: {default: '(''aligned'',)'}
  weight_decay: {default: 0.1}
  words: {default: 2000}
'kind: fitted':
  alone: {default: 0.0}
  batch: {default: 1024}
  epochs: {default: 4}
  features: {}
  hidden: {default: '(128,)'}
  learning_rate: {default: 0.005}
  normaliser_penalty: {default: 0.3}
  rank: {default: 48}
  seed: {default: 0}
  shuffled: {default: false}
  timings: {default: '(''aligned'',)'}
  trust: {default: false}
  weight_decay: {default: 0.1}
  words: {default: 2000}
'kind: huggingface':
  context: {default: 60}
  dev_words: {default: 1000}
  lower_case: {default: true}
  name: {}
  search.beam: {default: 5.0}
  search.merge: {default: 4}
  search.nbest: {default: 0}
'kind: lstm':
  across_segments: {default: true}
  dropout: {default: 0.1}
  embedding: {default: 160}
  epochs: {default: 5}
  features: {default: '(''pause'', ''previous_pause'', ''previous_duration'', ''previous_stretch'', ''second_stretch'', ''running_rate'', ''time_into_utterance'', ''time_since_other_end'', ''time_since_other_word'',
      ''other_utterance_length'', ''overlap'')'}
  hidden: {default: 256}
  learning_rate: {default: 0.006}
  most_words: {default: 7000000}
  other_side: {default: true}
  search.beam: {default: 5.0}
  search.merge: {default: 4}
  search.nbest: {default: 0}
  seed: {default: 0}
  timing: {default: true}
  timings: {default: '(''aligned'',)'}
  weight_decay: {default: 0.1}
'kind: mixture':
  of: {}
'kind: pivot':
  own_share: {default: 0.8}
  pauses: {default: true}
  window: {default: 3}
'kind: plugin':
  context: {default: 60}
  dev_words: {default: 1000}
  lower_case: {default: true}
  name: {}
  path: {default: ''''''}
  search.beam: {default: 5.0}
  search.merge: {default: 4}
  search.nbest: {default: 0}
'kind: repetition':
  common: {default: 100}
  confidence: {default: false}
  epochs: {default: 3}
  examples: {default: 150000}
  hidden: {default: 48}
  look_ahead: {default: false}
  recent: {default: 2}
  seed: {default: 0}
  this_sentence: {default: false}
'kind: repetition_control':
  common: {default: 100}
  confidence: {default: false}
  epochs: {default: 3}
  examples: {default: 150000}
  hidden: {default: 48}
  look_ahead: {default: false}
  recent: {default: 2}
  seed: {default: 0}
  this_sentence: {default: false}
'kind: time_prior':
  of: {default: '''duration'''}
  timings: {default: '(''aligned'',)'}
'kind: topic':
  confidence: {default: false}
  half_life: {default: 200.0}
  look_ahead: {default: false}
  neighbours: {default: 60}
  prior: {default: 0.2}
  ratio: {default: true}
  recent: {default: 2}
  sharpness: {default: 2.5}
  this_sentence: {default: false}
'kind: triggers':
  common: {default: 10}
  confidence: {default: false}
  look_ahead: {default: false}
  pairs: {default: 2000}
  per_target: {default: 10}
  ratio: {default: false}
  recent: {default: 2}
  size: {default: 500}
  this_sentence: {default: false}
  uniform: {default: false}
  variance: {default: 0.05}
  window: {default: '''words'''}
  words: {default: 5000}
'kind: turn_clusters':
  clusters: {default: 10}
  metric: {default: '''lexical'''}
  seed: {default: 0}
  type: {default: '''F'''}
'kind: word_bonus':
  per_letter: {default: false}
  words: {default: ()}
language_model():
  name: {by_name: true, position: 0}
lmrescore:
  --version: {default: null, values: 0}
lmrescore acts: {}
lmrescore acts score:
  --arpa: {default: null, values: 1}
  --evidence:
    choices: [best, lattice, nbest]
    default: '''best'''
    values: 1
  --frame-shift: {default: null, values: 1}
  --json: {default: false, values: 0}
  --lattices: {default: null, values: +}
  --lm-weight: {default: 10.0, values: 1}
  --nbest: {default: 2500, values: 1}
  --only: {default: null, values: 1}
  --plot: {default: null, values: 1}
  --viterbi: {default: false, values: 0}
  --word-penalty: {default: 0.0, values: 1}
  --words: {default: null, values: 1}
  argument 1: {values: 1}
  argument 2: {values: 1}
lmrescore acts tag:
  --arpa: {default: null, values: 1}
  --evidence:
    choices: [best, lattice, nbest]
    default: '''best'''
    values: 1
  --frame-shift: {default: null, values: 1}
  --lattices: {default: null, values: +}
  --lm-weight: {default: 10.0, values: 1}
  --nbest: {default: 2500, values: 1}
  --only: {default: null, values: 1}
  --out: {default: null, values: 1}
  --viterbi: {default: false, values: 0}
  --word-penalty: {default: 0.0, values: 1}
  --words: {default: null, values: 1}
  argument 1: {values: 1}
  argument 2: {values: 1}
lmrescore acts train:
  --dev: {default: null, values: 1}
  --epochs: {default: null, values: 1}
  --grammar:
    choices: [bigram, cache, maxent, none, trigram, unigram]
    default: '''trigram'''
    values: 1
  --kind:
    choices: [hmm, neural]
    default: '''neural'''
    values: 1
  --only: {default: null, values: 1}
  --out: {values: 1}
  --prosody:
    choices: [linear, network, softmax, tree]
    default: null
    values: 1
  argument 1: {values: +}
lmrescore align:
  --allow-commands: {default: false, values: 0}
  --jobs: {default: 1, values: 1}
  --keep-case: {default: false, values: 0}
  --keep-punctuation: {default: false, values: 0}
  --out: {values: 1}
  argument 1: {values: 1}
lmrescore compile-lm:
  --out: {values: 1}
  --words: {default: null, values: 1}
  argument 1: {values: 1}
lmrescore convert:
  --arpa: {default: null, values: 1}
  --blank: {default: null, values: 1}
  --format:
    choices: [k2, kaldi, kaldi-text, slf]
    default: null
    values: 1
  --frame-shift: {default: null, values: 1}
  --hotword-weight: {default: null, values: 1}
  --hotwords: {default: null, values: 1}
  --lattice-beam: {default: null, values: 1}
  --lexicon: {default: null, values: 1}
  --lm-weight: {default: null, values: 1}
  --max-active: {default: null, values: 1}
  --model: {default: null, values: 1}
  --node-times:
    choices: [end, start]
    default: null
    values: 1
  --out: {values: 1}
  --search-beam: {default: null, values: 1}
  --spellings: {default: null, values: 1}
  --tokens: {default: null, values: 1}
  --unknown-letter-cost: {default: null, values: 1}
  --unknown-word-cost: {default: null, values: 1}
  --word-aligned:
    choices: ['no', 'yes']
    default: null
    values: 1
  --word-penalty: {default: null, values: 1}
  --words: {default: null, values: 1}
  argument 1: {values: +}
lmrescore demo:
  --config: {default: '''paper-transcript''', values: 1}
  --out: {default: null, values: 1}
lmrescore doctor: {}
lmrescore explain:
  --allow-commands: {default: false, values: 0}
  --arpa: {default: null, values: 1}
  --audio-edges: {default: false, values: 0}
  --beam: {default: null, values: 1}
  --blank: {default: null, values: 1}
  --context: {default: null, values: 1}
  --data: {default: null, values: 1}
  --frame-shift: {default: null, values: 1}
  --hotword-weight: {default: null, values: 1}
  --hotwords: {default: null, values: 1}
  --id: {values: 1}
  --jobs: {default: 1, values: 1}
  --json: {default: false, values: 0}
  --lattice-beam: {default: null, values: 1}
  --lexicon: {default: null, values: 1}
  --lm-weight: {default: null, values: 1}
  --max-active: {default: null, values: 1}
  --max-arcs: {default: null, values: 1}
  --model: {default: null, values: 1}
  --neural-beam: {default: null, values: 1}
  --neural-merge: {default: null, values: 1}
  --neural-nbest: {default: null, values: 1}
  --node-times:
    choices: [end, start]
    default: null
    values: 1
  --normalised: {default: false, values: 0}
  --old-arpa: {default: null, values: 1}
  --old-graph: {default: null, values: 1}
  --reco2conv: {default: null, values: 1}
  --search-beam: {default: null, values: 1}
  --spellings: {default: null, values: 1}
  --timing:
    choices: [aligned, ctc, transducer]
    default: null
    values: 1
  --tokens: {default: null, values: 1}
  --unknown-letter-cost: {default: null, values: 1}
  --unknown-word-cost: {default: null, values: 1}
  --weight: {default: '[]', values: 1}
  --word-aligned:
    choices: ['no', 'yes']
    default: null
    values: 1
  --word-penalty: {default: null, values: 1}
  --words: {default: null, values: 1}
  argument 1: {values: '*'}
lmrescore inspect:
  --common: {default: null, values: 1}
  --json: {default: false, values: 0}
  --only: {default: '[]', values: 1}
  --plot: {default: null, values: 1}
  --top: {default: 8, values: 1}
  --words: {default: null, values: +}
  argument 1: {values: 1}
lmrescore ngram:
  --dev: {default: '[]', values: +}
  --language: {default: null, values: 1}
  --max-ngrams: {default: null, values: 1}
  --normalise:
    choices: [auto, lower, none, upper]
    default: '''auto'''
    values: 1
  --order: {default: 3, values: 1}
  --out: {values: 1}
  --smoothing:
    choices: [katz, kneser-ney, witten-bell]
    default: '''kneser-ney'''
    values: 1
  --test: {default: '[]', values: +}
  --vocabulary-size: {default: null, values: 1}
  --weights: {default: null, values: +}
  --words: {default: null, values: 1}
  argument 1: {values: 1}
  argument 2: {default: '[]', values: '*'}
lmrescore oracle:
  --arpa: {default: null, values: 1}
  --blank: {default: null, values: 1}
  --data: {values: 1}
  --frame-shift: {default: null, values: 1}
  --hotword-weight: {default: null, values: 1}
  --hotwords: {default: null, values: 1}
  --json: {default: false, values: 0}
  --lattice-beam: {default: null, values: 1}
  --lexicon: {default: null, values: 1}
  --lm-weight: {default: null, values: 1}
  --max-active: {default: null, values: 1}
  --model: {default: null, values: 1}
  --node-times:
    choices: [end, start]
    default: null
    values: 1
  --out: {default: null, values: 1}
  --search-beam: {default: null, values: 1}
  --spellings: {default: null, values: 1}
  --tokens: {default: null, values: 1}
  --unknown-letter-cost: {default: null, values: 1}
  --unknown-word-cost: {default: null, values: 1}
  --word-aligned:
    choices: ['no', 'yes']
    default: null
    values: 1
  --word-penalty: {default: null, values: 1}
  --words: {default: null, values: 1}
  argument 1: {values: +}
lmrescore path:
  argument 1:
    choices: [configs, kaldi-step, ready, tiny]
    values: 1
lmrescore perplexity:
  --allow-commands: {default: false, values: 0}
  --arpa: {default: null, values: 1}
  --json: {default: false, values: 0}
  --weight: {default: '[]', values: 1}
  argument 1: {values: 1}
  argument 2: {values: 1}
lmrescore prepare: {}
lmrescore prepare csv:
  --audio: {default: null, values: 1}
  --column: {default: '[]', values: 1}
  --keep-case: {default: false, values: 0}
  --keep-punctuation: {default: false, values: 0}
  --language: {default: '''''', values: 1}
  --no-validation: {default: false, values: 0}
  --out: {values: 1}
  --pause: {default: 1.2, values: 1}
  --reco2conv: {default: null, values: 1}
  --sample-rate: {default: null, values: 1}
  --tier: {default: '[]', values: 1}
  argument 1: {values: +}
lmrescore prepare ctm:
  --allow-commands: {default: false, values: 0}
  --audio: {default: null, values: 1}
  --data: {default: null, values: 1}
  --keep-case: {default: false, values: 0}
  --keep-punctuation: {default: false, values: 0}
  --language: {default: '''''', values: 1}
  --no-validation: {default: false, values: 0}
  --out: {values: 1}
  --pause: {default: 1.2, values: 1}
  --reco2conv: {default: null, values: 1}
  argument 1: {values: +}
lmrescore prepare json:
  --audio: {default: null, values: 1}
  --column: {default: '[]', values: 1}
  --frame-shift: {default: null, values: 1}
  --keep-case: {default: false, values: 0}
  --keep-punctuation: {default: false, values: 0}
  --language: {default: '''''', values: 1}
  --no-validation: {default: false, values: 0}
  --out: {values: 1}
  --pause: {default: 1.2, values: 1}
  --reco2conv: {default: null, values: 1}
  --tier: {default: '[]', values: 1}
  argument 1: {values: +}
lmrescore prepare lhotse:
  --allow-commands: {default: false, values: 0}
  --audio: {default: null, values: 1}
  --keep-case: {default: false, values: 0}
  --keep-punctuation: {default: false, values: 0}
  --language: {default: '''''', values: 1}
  --no-validation: {default: false, values: 0}
  --out: {values: 1}
  --reco2conv: {default: null, values: 1}
  argument 1: {values: +}
lmrescore prepare librispeech:
  --joined: {values: 1}
  --minutes: {default: .inf, values: 1}
  --no-validation: {default: false, values: 0}
  --only: {default: null, values: 1}
  --out: {values: 1}
  argument 1: {values: +}
lmrescore prepare maus:
  --audio: {default: null, values: 1}
  --keep-case: {default: false, values: 0}
  --keep-punctuation: {default: false, values: 0}
  --language: {default: '''''', values: 1}
  --no-validation: {default: false, values: 0}
  --out: {values: 1}
  --pause: {default: 1.2, values: 1}
  --reco2conv: {default: null, values: 1}
  --sample-rate: {default: null, values: 1}
  --tier: {default: '[]', values: 1}
  argument 1: {values: +}
lmrescore prepare mfa:
  --audio: {default: null, values: 1}
  --keep-case: {default: false, values: 0}
  --keep-punctuation: {default: false, values: 0}
  --language: {default: '''''', values: 1}
  --no-validation: {default: false, values: 0}
  --out: {values: 1}
  --pause: {default: 1.2, values: 1}
  --reco2conv: {default: null, values: 1}
  --tier: {default: '[]', values: 1}
  argument 1: {values: +}
lmrescore prepare nemo:
  --audio: {default: null, values: 1}
  --frame-shift: {default: null, values: 1}
  --keep-case: {default: false, values: 0}
  --keep-punctuation: {default: false, values: 0}
  --language: {default: '''''', values: 1}
  --no-validation: {default: false, values: 0}
  --out: {values: 1}
  --pause: {default: 1.2, values: 1}
  --reco2conv: {default: null, values: 1}
  argument 1: {values: +}
lmrescore prepare swbd:
  --audio: {default: null, values: 1}
  --no-validation: {default: false, values: 0}
  --only: {default: null, values: 1}
  --out: {values: 1}
  --swda: {default: null, values: 1}
  argument 1: {values: 1}
lmrescore prepare textgrid:
  --audio: {default: null, values: 1}
  --keep-case: {default: false, values: 0}
  --keep-punctuation: {default: false, values: 0}
  --language: {default: '''''', values: 1}
  --no-validation: {default: false, values: 0}
  --out: {values: 1}
  --pause: {default: 1.2, values: 1}
  --reco2conv: {default: null, values: 1}
  --tier: {default: '[]', values: 1}
  argument 1: {values: +}
lmrescore prepare vosk:
  --audio: {default: null, values: 1}
  --keep-case: {default: false, values: 0}
  --keep-punctuation: {default: false, values: 0}
  --language: {default: '''''', values: 1}
  --no-validation: {default: false, values: 0}
  --out: {values: 1}
  --pause: {default: 1.2, values: 1}
  --reco2conv: {default: null, values: 1}
  argument 1: {values: +}
lmrescore prepare whisper:
  --audio: {default: null, values: 1}
  --keep-case: {default: false, values: 0}
  --keep-punctuation: {default: false, values: 0}
  --language: {default: '''''', values: 1}
  --no-validation: {default: false, values: 0}
  --out: {values: 1}
  --pause: {default: 1.2, values: 1}
  --reco2conv: {default: null, values: 1}
  argument 1: {values: +}
lmrescore prosody:
  --allow-commands: {default: false, values: 0}
  --jobs: {default: 1, values: 1}
  --scheduler: {default: null, values: 1}
  argument 1: {values: 1}
lmrescore report:
  --allow-commands: {default: false, values: 0}
  --audio-hours: {default: 5.0, values: 1}
  --data: {default: null, values: 1}
  --out: {values: 1}
  argument 1: {values: 1}
lmrescore rescore:
  --allow-commands: {default: false, values: 0}
  --arpa: {default: null, values: 1}
  --audio-edges: {default: false, values: 0}
  --beam: {default: null, values: 1}
  --blank: {default: null, values: 1}
  --cer: {default: false, values: 0}
  --confidence: {default: false, values: 0}
  --context: {default: null, values: 1}
  --data: {default: null, values: 1}
  --first-pass: {default: false, values: 0}
  --frame-shift: {default: null, values: 1}
  --hotword-weight: {default: null, values: 1}
  --hotwords: {default: null, values: 1}
  --jobs: {default: 1, values: 1}
  --lattice-beam: {default: null, values: 1}
  --lexicon: {default: null, values: 1}
  --lm-weight: {default: null, values: 1}
  --max-active: {default: null, values: 1}
  --max-arcs: {default: null, values: 1}
  --mbr: {default: false, values: 0}
  --model: {default: null, values: 1}
  --nbest: {default: 0, values: 1}
  --neural-beam: {default: null, values: 1}
  --neural-merge: {default: null, values: 1}
  --neural-nbest: {default: null, values: 1}
  --node-times:
    choices: [end, start]
    default: null
    values: 1
  --normalised: {default: false, values: 0}
  --old-arpa: {default: null, values: 1}
  --old-graph: {default: null, values: 1}
  --out: {values: 1}
  --raw-posteriors: {default: false, values: 0}
  --reco2conv: {default: null, values: 1}
  --scheduler: {default: null, values: 1}
  --search-beam: {default: null, values: 1}
  --spellings: {default: null, values: 1}
  --sweep: {default: false, values: 0}
  --sweep-penalties: {default: null, values: 1}
  --sweep-weights: {default: null, values: 1}
  --timing:
    choices: [aligned, ctc, transducer]
    default: null
    values: 1
  --tokens: {default: null, values: 1}
  --unknown-letter-cost: {default: null, values: 1}
  --unknown-word-cost: {default: null, values: 1}
  --weight: {default: '[]', values: 1}
  --word-aligned:
    choices: ['no', 'yes']
    default: null
    values: 1
  --word-penalty: {default: null, values: 1}
  --words: {default: null, values: 1}
  --write-lattices: {default: null, values: 1}
  argument 1: {values: +}
lmrescore results:
  argument 1: {values: +}
lmrescore revoice:
  --allow-commands: {default: false, values: 0}
  --arpa: {values: 1}
  --jobs: {default: 1, values: 1}
  --out: {values: 1}
  --own-audio: {default: false, values: 0}
  argument 1: {values: 1}
lmrescore study: {}
lmrescore study hunter:
  --dev: {values: 1}
  --tables:
    choices: [beyond, caches, clusters, repetition, triggers]
    default: ('caches', 'triggers', 'clusters', 'beyond', 'repetition')
    values: +
  --test: {values: 1}
  argument 1: {values: 1}
lmrescore study meteer-iyer:
  --arpa: {default: null, values: 1}
  --dev: {default: null, values: 1}
  --lattices: {default: null, values: +}
  --nbest: {default: 2500, values: 1}
  --swda: {default: null, values: 1}
  --test: {values: 1}
  argument 1: {values: 1}
lmrescore study neural:
  --allow-commands: {default: false, values: 0}
  --arpa: {default: null, values: 1}
  --checkpoints: {default: null, values: 1}
  --config: {values: 1}
  --dev: {values: 1}
  --dev-lattices: {default: null, values: +}
  --factors: {values: 1}
  --full: {default: null, values: 1}
  --jobs: {default: 1, values: 1}
  --switches:
    choices: [across_segments, other_side, timing]
    default: ('timing', 'other_side', 'across_segments')
    values: +
  --test: {values: 1}
  --test-lattices: {default: null, values: +}
  argument 1: {values: 1}
lmrescore study search:
  --allow-commands: {default: false, values: 0}
  --arpa: {default: null, values: 1}
  --audio-edges: {default: false, values: 0}
  --beams: {default: '[2, 3, 4, 5, 7]', values: +}
  --blank: {default: null, values: 1}
  --context: {default: null, values: 1}
  --data: {values: 1}
  --frame-shift: {default: null, values: 1}
  --hotword-weight: {default: null, values: 1}
  --hotwords: {default: null, values: 1}
  --jobs: {default: 1, values: 1}
  --lattice-beam: {default: null, values: 1}
  --lexicon: {default: null, values: 1}
  --lists: {default: '[10, 30, 100, 300]', values: +}
  --max-active: {default: null, values: 1}
  --max-arcs: {default: null, values: 1}
  --model: {default: null, values: 1}
  --neural-beam: {default: null, values: 1}
  --neural-merge: {default: null, values: 1}
  --neural-nbest: {default: null, values: 1}
  --node-times:
    choices: [end, start]
    default: null
    values: 1
  --old-arpa: {default: null, values: 1}
  --old-graph: {default: null, values: 1}
  --plot: {default: null, values: 1}
  --reco2conv: {default: null, values: 1}
  --search-beam: {default: null, values: 1}
  --spellings: {default: null, values: 1}
  --timing:
    choices: [aligned, ctc, transducer]
    default: null
    values: 1
  --tokens: {default: null, values: 1}
  --unknown-letter-cost: {default: null, values: 1}
  --unknown-word-cost: {default: null, values: 1}
  --word-aligned:
    choices: ['no', 'yes']
    default: null
    values: 1
  --words: {default: null, values: 1}
  argument 1: {values: +}
lmrescore study stolcke:
  --arpa: {default: null, values: 1}
  --dev: {values: 1}
  --dev-lattices: {default: null, values: +}
  --swda: {values: 1}
  --tagger: {default: null, values: 1}
  --test: {values: 1}
  --test-lattices: {default: null, values: +}
  argument 1: {values: 1}
lmrescore study ward-vega:
  --allow-commands: {default: false, values: 0}
  --classes: {default: null, values: 1}
  --dev: {values: 1}
  --test: {values: 1}
  argument 1: {values: 1}
lmrescore study worth:
  --allow-commands: {default: false, values: 0}
  --arpa: {default: null, values: 1}
  --checkpoints: {default: null, values: 1}
  --config: {values: 1}
  --dev: {values: 1}
  --dev-lattices: {default: null, values: +}
  --epochs: {default: null, values: 1}
  --full: {default: null, values: 1}
  --group: {default: '[]', values: 1}
  --jobs: {default: 1, values: 1}
  --test: {values: 1}
  --test-lattices: {default: null, values: +}
  argument 1: {values: 1}
lmrescore train:
  --allow-commands: {default: false, values: 0}
  --also: {default: '[]', values: 1}
  --arpa: {default: null, values: 1}
  --checkpoints: {default: null, values: 1}
  --config: {values: 1}
  --dev: {values: 1}
  --factors-only: {default: false, values: 0}
  --jobs: {default: 1, values: 1}
  --out: {values: 1}
  --scheduler: {default: null, values: 1}
  argument 1: {values: 1}
lmrescore transcribe:
  --acoustic-model: {values: 1}
  --allow-commands: {default: false, values: 0}
  --arpa: {default: null, values: 1}
  --audio-edges: {default: false, values: 0}
  --beam: {default: null, values: 1}
  --cer: {default: false, values: 0}
  --channels:
    choices: [auto, mix, separate]
    default: '''auto'''
    values: 1
  --confidence: {default: false, values: 0}
  --context: {default: null, values: 1}
  --data: {default: null, values: 1}
  --device: {default: '''cpu''', values: 1}
  --first-pass: {default: false, values: 0}
  --formats:
    choices: [json, srt, vtt]
    default: ('srt', 'vtt', 'json')
    values: '*'
  --hotword-weight: {default: null, values: 1}
  --hotwords: {default: null, values: 1}
  --jobs: {default: 1, values: 1}
  --lattice-beam: {default: null, values: 1}
  --lm-weight: {default: null, values: 1}
  --max-active: {default: null, values: 1}
  --max-arcs: {default: null, values: 1}
  --mbr: {default: false, values: 0}
  --model: {default: null, values: 1}
  --nbest: {default: 0, values: 1}
  --neural-beam: {default: null, values: 1}
  --neural-merge: {default: null, values: 1}
  --neural-nbest: {default: null, values: 1}
  --normalised: {default: false, values: 0}
  --old-arpa: {default: null, values: 1}
  --old-graph: {default: null, values: 1}
  --out: {values: 1}
  --raw-posteriors: {default: false, values: 0}
  --reco2conv: {default: null, values: 1}
  --scheduler: {default: null, values: 1}
  --search-beam: {default: null, values: 1}
  --spellings: {default: null, values: 1}
  --sweep: {default: false, values: 0}
  --sweep-penalties: {default: null, values: 1}
  --sweep-weights: {default: null, values: 1}
  --timing:
    choices: [aligned, ctc, transducer]
    default: null
    values: 1
  --unknown-letter-cost: {default: null, values: 1}
  --unknown-word-cost: {default: null, values: 1}
  --weight: {default: '[]', values: 1}
  --word-penalty: {default: null, values: 1}
  --write-lattices: {default: null, values: 1}
  argument 1: {values: '*'}
lmrescore tune:
  --allow-commands: {default: false, values: 0}
  --arpa: {default: null, values: 1}
  --audio-edges: {default: false, values: 0}
  --blank: {default: null, values: 1}
  --cer: {default: false, values: 0}
  --context: {default: null, values: 1}
  --data: {values: 1}
  --frame-shift: {default: null, values: 1}
  --hotword-weight: {default: null, values: 1}
  --hotwords: {default: null, values: 1}
  --jobs: {default: 1, values: 1}
  --lattice-beam: {default: null, values: 1}
  --lexicon: {default: null, values: 1}
  --max-active: {default: null, values: 1}
  --max-arcs: {default: null, values: 1}
  --model: {default: null, values: 1}
  --neural-beam: {default: null, values: 1}
  --neural-merge: {default: null, values: 1}
  --neural-nbest: {default: null, values: 1}
  --node-times:
    choices: [end, start]
    default: null
    values: 1
  --old-arpa: {default: null, values: 1}
  --old-graph: {default: null, values: 1}
  --out: {values: 1}
  --reco2conv: {default: null, values: 1}
  --search-beam: {default: null, values: 1}
  --spellings: {default: null, values: 1}
  --timing:
    choices: [aligned, ctc, transducer]
    default: null
    values: 1
  --tokens: {default: null, values: 1}
  --unknown-letter-cost: {default: null, values: 1}
  --unknown-word-cost: {default: null, values: 1}
  --without: {default: '[]', values: +}
  --word-aligned:
    choices: ['no', 'yes']
    default: null
    values: 1
  --words: {default: null, values: 1}
  --zero: {default: '[]', values: +}
  argument 1: {values: +}
lmrescore wer:
  --cer: {default: false, values: 0}
  --confusions: {default: 0, values: 1}
  --diff: {default: false, values: 0}
  --fragments: {default: false, values: 0}
  --glm: {default: null, values: 1}
  --json: {default: false, values: 0}
  --no-optional: {default: false, values: 0}
  --sclite: {default: false, values: 0}
  --speakers: {default: false, values: 0}
  argument 1: {values: 1}
  argument 2: {values: 1}
  argument 3: {default: null, values: '?'}
lmrescore/ready/english-conversation.model: {}
load_model():
  path: {by_name: true, position: 0}
load_tagger():
  path: {by_name: true, position: 0}
local/lmrescore_prosody.sh:
  --acoustic-model: {default: any}
  --allow-commands: {default: any}
  --arpa: {default: any}
  --cmd: {default: any}
  --config: {default: any}
  --frame-shift: {default: any}
  --old-arpa: {default: any}
  --old-graph: {default: any}
  --rescore-opts: {default: any}
  --scoring-opts: {default: any}
  --skip-scoring: {default: any}
  --stage: {default: any}
  --word-align: {default: any}
perplexity():
  allow_commands: {by_name: true, default: false}
  arpa: {by_name: true, default: null}
  cuts: {by_name: true, position: 1}
  model: {by_name: true, position: 0}
read_dialogs():
  only: {by_name: true, default: null, position: 1}
  path: {by_name: true, position: 0}
read_lattices():
  blank: {by_name: true, default: null}
  frame_shift: {by_name: true, default: null}
  paths: {default: variadic positional, position: 0}
  tokens: {by_name: true, default: null}
  words: {by_name: true, default: null}
recipes/ami/run.sh:
  --acoustic-model: {default: any}
  --annotations: {default: any}
  --configs: {default: any}
  --corpus: {default: any}
  --device: {default: any}
  --exp: {default: any}
  --jobs: {default: any}
  --stage: {default: any}
  --stop-stage: {default: any}
recipes/k2/run.py:
  --lm-weight: {default: any}
  --model: {default: any}
  --out: {default: any}
  --seconds: {default: any}
recipes/librispeech/run.sh:
  --acoustic-model: {default: any}
  --configs: {default: any}
  --corpus: {default: any}
  --device: {default: any}
  --exp: {default: any}
  --jobs: {default: any}
  --minutes: {default: any}
  --stage: {default: any}
  --stop-stage: {default: any}
recipes/ngram/run.sh:
  --ami: {default: any}
  --exp: {default: any}
  --max-ngrams: {default: any}
  --sizes: {default: any}
  --stage: {default: any}
  --stop-stage: {default: any}
  --transcripts: {default: any}
recipes/swbd/run.sh:
  --audio: {default: any}
  --configs: {default: any}
  --dialogs: {default: any}
  --exp: {default: any}
  --jobs: {default: any}
  --lattices: {default: any}
  --revoice: {default: any}
  --scores: {default: any}
  --stage: {default: any}
  --stop-stage: {default: any}
  --swda: {default: any}
  --transcripts: {default: any}
recipes/swda/run.sh:
  --audio: {default: any}
  --exp: {default: any}
  --lattices: {default: any}
  --stage: {default: any}
  --stop-stage: {default: any}
  --swda: {default: any}
  --transcripts: {default: any}
recipes/tiny/run.sh:
  --corpus: {default: any}
  --exp: {default: any}
  --k2: {default: any}
  --stage: {default: any}
  --stop-stage: {default: any}
score_tagger():
  dialogs: {by_name: true, position: 1}
  tagger: {by_name: true, position: 0}
  viterbi: {by_name: true, default: false, position: 2}
train():
  allow_commands: {by_name: true, default: false}
  arpa: {by_name: true, default: null}
  checkpoints: {by_name: true, default: null}
  config: {by_name: true}
  cuts: {by_name: true, position: 0}
  dev: {by_name: true}
train_tagger():
  dev: {by_name: true, default: (), position: 1}
  dialogs: {by_name: true, position: 0}
  epochs: {by_name: true, default: 3}
  grammar: {by_name: true, default: '''trigram'''}
  kind: {by_name: true, default: '''neural'''}
  prosody: {by_name: true, default: null}
wer():
  cer: {by_name: true, default: false}
  fragments: {by_name: true, default: false}
  glm: {by_name: true, default: null}
  hypothesis: {by_name: true, position: 1}
  optional_words: {by_name: true, default: true}
  reference: {by_name: true, position: 0}
  sclite: {by_name: true, default: false}
  second: {by_name: true, default: null, position: 2}
