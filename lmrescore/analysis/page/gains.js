// The headline figures, and the tables of gains.

function card(title, figure, change, tone, ...notes) {
  return html("div", { class: "card" },
    html("h2", {}, title),
    html("div", { class: "figure" }, figure, html("small", { class: tone }, change)),
    notes.map((note) => note && html("p", { class: "note" }, note)));
}

function werCard({ baseline, system, change }, cer) {
  const tone = verdict(change.low, change.high);
  const kinds = [["insertions", "ins"], ["deletions", "del"], ["substitutions", "sub"]]
    .map(([key, name]) => `${signed(system[key] - baseline[key])} ${name}`);
  return card(`${cer ? "Character" : "Word"} error rate, %`,
    `${baseline.wer.toFixed(2)} → ${system.wer.toFixed(2)}`,
    signed(change.value, 2), tone,
    `95% interval ${signed(change.low, 2)} to ${signed(change.high, 2)}${tone ? "" : ", which includes 0"}`,
    `${whole(baseline.errors)} → ${whole(system.errors)} errors (${kinds.join(", ")})`);
}

function perplexityCard(p, of) {
  return card(of === "dev" ? "Perplexity on the model's dev set, not on this data" : "Perplexity",
    `${p.baseline.toFixed(2)} → ${p.perplexity.toFixed(2)}`,
    `${signed(p.change, 1)}%`, verdict(p.change_low, p.change_high),
    `95% interval ${signed(p.change_low, 1)}% to ${signed(p.change_high, 1)}%`,
    `${whole(p.words)} words predicted, ${whole(p.oov)} unknown left out`);
}

function showHeadline({ name, summary, absent }, utterances, scored) {
  const count = (test) => whole(utterances.filter(test).length);
  const setting = (w) => `W = ${+w.lm_weight.toPrecision(4)}, P = ${+w.word_penalty.toPrecision(3)}`;
  const { wer, perplexity, failed, pruned } = summary;
  document.title = `${name}: lmrescore report`;
  show("name", name);
  show("facts", `Baseline (${setting(summary.baseline_weights)}) → rescored (${setting(summary.weights)}).`,
    wer && ` Errors are counted at unit costs on ${whole(wer.system.words)} reference ` +
      `${summary.cer ? "characters" : "words"}, as they are; the intervals here are by paired bootstrap.`,
    utterances.some((u) => u.confidences)
      ? ` A word is shaded if its ${summary.calibrated ? "calibrated confidence" : "raw posterior"}` +
        ` is under ${DOUBTFUL / 100}.`
      : " Rescore with --confidence to see doubtful words shaded.");
  show("headline",
    wer && werCard(wer, summary.cer),
    perplexity && perplexityCard(perplexity, summary.perplexity_of),
    card("Utterances changed", count((u) => u.changed), `of ${whole(utterances.length)}`, "",
      scored
        ? `${count((u) => u.change < 0)} helped, ${count((u) => u.change > 0)} harmed, ` +
          `${count((u) => u.changed && !u.change)} neither`
        : "With references in --data, the report shows which were helped",
      `Lattices failed: ${whole(failed.length)}; pruned: ${whole(pruned.length)}`,
      absent > 0 && `References with no lattice, counted as deleted: ${whole(absent)}`));
}

function readGain([name, words, before, change, margin]) {
  const rate = (errors) => (100 * errors) / Math.max(words, 1);
  return { name, words, change, margin, points: rate(change), wer: rate(before) };
}

// A dot with whiskers, on a scale from -reach to reach.
function interval({ points, margin }, reach) {
  const x = (value) => 75 + 71 * Math.max(-1, Math.min(1, value / reach));
  const [low, high] = [points - margin, points + margin];
  const known = margin !== null;
  return svg("svg", { class: `interval ${known ? verdict(low, high) : ""}`, width: 150, height: 20 },
    svg("title", {}, known ? `${signed(low, 2)} to ${signed(high, 2)}` : "too few changes for an interval"),
    svg("line", { class: "zero", x1: 75, x2: 75, y2: 20 }),
    known && svg("line", { class: "whisker", x1: x(low), x2: x(high), y1: 10, y2: 10 }),
    svg("circle", { cx: x(points), cy: 10, r: 3.2 }));
}

const MOST_ROWS = 200;

// `own` are the table's own columns, as [heading, key, format]. Of a long table, both ends are shown.
function showTable(id, gains, own, choose) {
  const columns = [...own, ["Δ errors", "change", signed], ["per 100", "points", (v) => signed(v, 2)],
    ["±", "margin", (v) => v?.toFixed(2) ?? ""]];
  const spans = gains.map((g) => Math.abs(g.points) + g.margin).sort((a, b) => a - b);
  const reach = spans[Math.floor(0.95 * spans.length)] || spans.at(-1) || 1;
  const row = (gain) => html("tr", choose ? { class: "choice", click: () => choose(gain.name) } : {},
    columns.map(([, key, format]) => html("td", {}, format(gain[key]))),
    html("td", {}, interval(gain, reach)));
  const sort = (key) => {
    const sorted = gains.toSorted((a, b) => (a[key] > b[key]) - (a[key] < b[key]));
    showTable(id, sorted.every((gain, i) => gain === gains[i]) ? sorted.reverse() : sorted, own, choose);
  };
  const hidden = gains.length - MOST_ROWS;
  const gap = html("tr", {}, html("td", { colspan: columns.length + 1 }, `… ${whole(hidden)} more …`));
  show(id, html("table", {},
    html("thead", {}, html("tr", {},
      columns.map(([heading, key]) => html("th", { click: () => sort(key) }, heading)), html("th", {}))),
    html("tbody", {}, hidden > 0
      ? [gains.slice(0, MOST_ROWS / 2).map(row), gap, gains.slice(-MOST_ROWS / 2).map(row)]
      : gains.map(row))));
}

function showGains({ sources, speakers, buckets, summary }, chooseSpeaker) {
  byId("gains").hidden = !speakers.length;
  byId("sources-part").hidden = !sources.length;
  byId("buckets-part").hidden = !buckets.length;
  const words = ["words", "words", whole];
  showTable("sources", sources.map((row) => ({ ...readGain(row), k: summary.weights.factors[row[0]] })),
    [["source", "name", String], ["k", "k", (k) => k.toFixed(2)]]);
  showTable("speakers", speakers.map(readGain).sort((a, b) => a.points - b.points),
    [["speaker", "name", String], words, ["old WER", "wer", (wer) => wer.toFixed(1)]], chooseSpeaker);
  show("feature", buckets.map(([name]) => html("option", {}, name)));
  byId("feature").onchange = () => {
    const [, rows] = buckets[byId("feature").selectedIndex];
    showTable("buckets", rows.map(readGain), [["bucket", "name", String], words]);
  };
  if (buckets.length) byId("feature").onchange();
}
