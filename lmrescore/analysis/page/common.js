"use strict";
// Users' text becomes text nodes only: nothing on this page is parsed as markup.

const byId = (id) => document.getElementById(id);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else node.setAttribute(name, value);
  }
  for (const child of children.flat(Infinity)) if (child || child === 0) node.append(child);
  return node;
}

const html = (tag, attributes, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  filled(document.createElementNS(byId("timeline").namespaceURI, tag), attributes, children);

function show(id, ...children) {
  byId(id).replaceChildren();
  filled(byId(id), {}, children);
}

const whole = (number) => number.toLocaleString("en-US");
const signed = (number, digits = 0) =>
  (number < 0 ? "−" : number > 0 ? "+" : "") + Math.abs(number).toFixed(digits);
const verdict = (low, high) => (high < 0 ? "good" : low > 0 ? "bad" : "");
const split = (text) => (text ? text.split(" ") : []);

function bytesOf(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return bytes;
}

// From base64 of gzip of JSON, which is all ASCII.
async function unpack(base64) {
  const gzip = new DecompressionStream("gzip");
  const writer = gzip.writable.getWriter();
  writer.write(bytesOf(base64));
  writer.close();
  const reader = gzip.readable.getReader();
  const decoder = new TextDecoder();
  const parts = [];
  for (let part = await reader.read(); !part.done; part = await reader.read()) {
    parts.push(decoder.decode(part.value));
  }
  return JSON.parse(parts.join(""));
}

// A word is shaded if its confidence, in per cent, is under this.
const DOUBTFUL = 80;

// The style of a word with this confidence: the less sure, the darker its shade.
const doubtStyle = (confidence) => `--doubt: ${(100 - confidence) / 100}`;
const confidenceText = (confidence) => `confidence ${(confidence / 100).toFixed(2)}`;

function readUtterance(row, conversation) {
  const [id, side, start, end, old, fresh, needs, reference, before, after, confidences] = row;
  const changed = fresh !== null;
  return {
    id, side, start, end, needs, reference, before, after, conversation, changed, confidences,
    doubtful: confidences?.filter((confidence) => confidence < DOUBTFUL).length ?? 0,
    baseline: old, rescored: changed ? fresh : old, change: after - before,
  };
}

// Levenshtein's alignment as [index in a, index in b] pairs, with -1 for a gap. Ties go as in Kaldi.
function align(a, b) {
  const cost = Array.from({ length: a.length + 1 }, () => new Uint32Array(b.length + 1));
  for (let i = 0; i <= a.length; i++) {
    for (let j = 0; j <= b.length; j++) {
      cost[i][j] = i && j
        ? Math.min(cost[i - 1][j - 1] + (a[i - 1] !== b[j - 1]), cost[i - 1][j] + 1, cost[i][j - 1] + 1)
        : i + j;
    }
  }
  const pairs = [];
  for (let i = a.length, j = b.length; i || j; ) {
    if (j && cost[i][j] === cost[i][j - 1] + 1) pairs.push([-1, --j]);
    else if (i && cost[i][j] === cost[i - 1][j] + 1) pairs.push([--i, -1]);
    else pairs.push([--i, --j]);
  }
  return pairs.reverse();
}

// The reference, the baseline and the rescored words in columns, each marked by what rescoring did to it.
// `oldAt` and `newAt` are the words' places in their hypotheses. With no reference, the baseline stands in.
function columnsOf(utterance) {
  if (utterance.columns) return utterance.columns;
  const known = utterance.reference !== null;
  const [old, fresh] = [split(utterance.baseline), split(utterance.rescored)];
  const said = known ? split(utterance.reference) : old;
  const [left, right] = [align(said, old), align(said, fresh)];
  utterance.columns = [];
  for (let l = 0, r = 0; l < left.length || r < right.length; ) {
    const [oldInserts, newInserts] = [left[l]?.[0] === -1, right[r]?.[0] === -1];
    const [saidAt, oldAt] = newInserts && !oldInserts ? [-1, -1] : left[l++];
    const [, newAt] = oldInserts && !newInserts ? [-1, -1] : right[r++];
    const column = { oldAt, newAt, said: said[saidAt], old: old[oldAt], fresh: fresh[newAt] };
    column.confidence = utterance.confidences?.[newAt];
    utterance.columns.push({ ...column, mark: markOf(column, known) });
  }
  return utterance.columns;
}

function markOf({ said, old, fresh }, known) {
  if (old === fresh) return old === said ? "same" : "wrong";
  return !known ? "changed" : fresh === said ? "corrected" : old === said ? "broken" : "changed";
}
