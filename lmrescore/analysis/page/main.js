// Ties the parts together. The address may end in #id=UTTERANCE, &view=VIEW and &q=SEARCH.

async function main() {
  const data = await unpack(byId("data").textContent);
  const conversations = data.conversations.map(([id, rows], number) => {
    const conversation = { id, number };
    return Object.assign(conversation, { utterances: rows.map((row) => readUtterance(row, conversation)) });
  });
  const utterances = conversations.flatMap((conversation) => conversation.utterances);
  const scored = data.speakers.length > 0;
  const timeline = new Timeline(byId("timelines").textContent.split("\n"));

  async function choose(utterance, remember = true) {
    if (remember) history.replaceState(null, "", `#${new URLSearchParams({ id: utterance.id })}`);
    // A menu of 100,000 lone lattices would freeze the page, so it holds only those near this one.
    const { number } = utterance.conversation;
    const near = conversations.slice(Math.max(number - 500, 0), number + 500);
    show("conversation", near.map((c) => html("option", { value: c.number }, c.id)));
    byId("conversation").value = number;
    show("chosen", utteranceRow(utterance));
    await timeline.show(utterance);
  }

  function step(direction) {
    let at = utterances.indexOf(timeline.chosen) + direction;
    while (utterances[at] && !utterances[at].changed) at += direction;
    if (utterances[at]) choose(utterances[at]);
  }

  const hasConfidences = utterances.some((u) => u.confidences);
  const offered = { "most helped": scored, "most harmed": scored, "most doubtful": hasConfidences };
  const views = [...VIEWS.keys()].filter((name) => offered[name] ?? true);
  byId("doubtful-legend").hidden = !hasConfidences;
  const list = new UtteranceList(utterances, views, (utterance) => {
    choose(utterance);
    byId("explorer").scrollIntoView({ behavior: "smooth" });
  });
  byId("previous").onclick = () => step(-1);
  byId("next").onclick = () => step(1);
  byId("conversation").onchange = (event) => {
    const ours = conversations[event.target.value].utterances;
    choose(ours.find((u) => u.changed) ?? ours[0]);
  };
  showHeadline(data, utterances, scored);
  showGains(data, (speaker) => {
    list.select("changed", speaker);
    byId("search").scrollIntoView({ behavior: "smooth" });
  });

  const asked = new URLSearchParams(location.hash.slice(1));
  const view = [asked.get("view"), ...list.views].find((v) => VIEWS.has(v) && VIEWS.get(v)(utterances).length);
  list.select(view ?? "all", asked.get("q") ?? "");
  const first = utterances.find((u) => u.id === asked.get("id")) ?? list.found[0] ?? utterances[0];
  byId("explorer").hidden = !first;
  if (first) await choose(first, false);
  document.body.dataset.ready = Math.round(performance.now());
}

main().catch((error) => show("facts", `This page failed to load: ${error}`));
