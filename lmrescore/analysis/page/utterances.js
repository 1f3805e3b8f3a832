// The list of utterances, a page at a time, so that its length costs nothing.

const PAGE = 15;
const VIEWS = new Map([
  ["most helped", (all) => all.filter((u) => u.change < 0).sort((a, b) => a.change - b.change)],
  ["most harmed", (all) => all.filter((u) => u.change > 0).sort((a, b) => b.change - a.change)],
  ["most doubtful", (all) => all.filter((u) => u.doubtful).sort((a, b) => b.doubtful - a.doubtful)],
  ["changed", (all) => all.filter((u) => u.changed)],
  ["all", (all) => all],
]);

function utteranceRow(u, attributes = {}) {
  const known = u.reference !== null;
  const attributesOf = (mark, confidence) => (confidence < DOUBTFUL
    ? { class: `${mark} doubtful`, style: doubtStyle(confidence), title: confidenceText(confidence) }
    : { class: mark });
  const cell = (word, mark, confidence) =>
    html("span", attributesOf(mark, confidence), word ?? (mark === "same" ? "" : "∗"));
  const column = ({ said, old, fresh, mark, confidence }) => html("div", {},
    known && cell(said, ""),
    cell(old, old === fresh ? mark : known && old !== said ? "wrong" : ""),
    cell(fresh, mark, confidence));
  const names = [known && "reference", "baseline", "rescored"].map((name) => name && html("span", {}, name));
  return html("div", { class: "utterance", ...attributes },
    html("div", {},
      html("strong", {}, u.id),
      known && html("div", { class: verdict(u.change, u.change) }, `${u.before} → ${u.after} errors`),
      u.changed && u.needs.length > 0 &&
        html("p", { class: "note" }, `Unchanged without ${u.needs.join(", or without ")}`)),
    html("div", { class: "aligned" }, html("div", {}, names), columnsOf(u).map(column)));
}

class UtteranceList {
  constructor(utterances, views, choose) {
    Object.assign(this, { utterances, views, choose });
    byId("search").oninput = () => this.select(this.view, byId("search").value);
    byId("earlier").onclick = () => this.turn(this.first - PAGE);
    byId("later").onclick = () => this.turn(this.first + PAGE);
  }

  // The query is a speaker's name, or else part of an id or whole words in a row.
  select(view, query) {
    this.view = view;
    byId("search").value = query;
    const sought = query.trim().toLowerCase();
    const isSpeaker = this.utterances.some((u) => u.side === query);
    const matches = isSpeaker ? (u) => u.side === query : (u) => u.id.toLowerCase().includes(sought) ||
      ` ${u.reference ?? ""} \n ${u.baseline} \n ${u.rescored} `.toLowerCase().includes(` ${sought} `);
    this.found = VIEWS.get(view)(sought ? this.utterances.filter(matches) : this.utterances);
    show("views", this.views.map((name) =>
      html("button", { "aria-pressed": name === view, click: () => this.select(name, query) }, name)));
    this.turn(0);
  }

  turn(first) {
    this.first = first;
    const page = this.found.slice(first, first + PAGE);
    show("utterances", page.map((u) => utteranceRow(u, { class: "utterance choice", click: () => this.choose(u) })));
    show("count", page.length ? `${first + 1}–${first + page.length} of ${whole(this.found.length)}` : "none");
    byId("earlier").disabled = !first;
    byId("later").disabled = first + PAGE >= this.found.length;
  }
}
