// One conversation, a few seconds at a time: for each speaker, pitch and energy over the words.

const [MARGIN, AXIS, SOUND, ROW] = [78, 20, 62, 23];
const ruler = document.createElement("canvas").getContext("2d");
const clock = (time) => `${Math.floor(time / 60)}:${String(time % 60).padStart(2, "0")}`;

// Words with their starts and ends, from steps in hundredths of a second.
function timed(words, steps) {
  let now = 0;
  return words.slice(0, steps.length / 2).map((text, i) => (
    { text, start: (now += steps[2 * i]) / 100, end: (now += steps[2 * i + 1]) / 100 }));
}

class Timeline {
  seconds = 7;

  // `packed` holds each conversation's times and sound, which are unpacked only when it is shown.
  constructor(packed) {
    this.packed = packed;
    const [main, overview] = [byId("timeline"), byId("overview")];
    const timeAt = (event) => (event.clientX - overview.getBoundingClientRect().left - MARGIN) / this.width;
    const pan = (pixels) => this.move(this.middle + (pixels * this.seconds) / this.width);
    main.onpointerdown = (event) => main.setPointerCapture(event.pointerId);
    main.onpointermove = (event) => event.buttons && pan(-event.movementX);
    main.onwheel = (event) => pan(event.deltaX);
    main.onkeydown = (event) => pan({ ArrowLeft: -100, ArrowRight: 100 }[event.key] ?? 0);
    overview.onpointerdown = overview.onpointermove = (event) =>
      event.buttons && this.move(this.first + timeAt(event) * (this.last - this.first));
    byId("wider").onclick = () => this.zoom(1.4);
    byId("closer").onclick = () => this.zoom(1 / 1.4);
    addEventListener("resize", () => pan(0));
  }

  get width() {
    return byId("timeline").getBoundingClientRect().width - MARGIN;
  }

  async show(utterance) {
    const { conversation } = (this.chosen = utterance);
    if (!conversation.sides) await this.load(conversation);
    if (this.chosen !== utterance) return;
    this.conversation = conversation;
    this.first = conversation.utterances[0].start;
    this.last = conversation.utterances.reduce((last, u) => Math.max(last, u.end), this.first + 1);
    show("timeline-note", "Drag to move; the strip is the whole conversation. ",
      conversation.sides.some((side) => side.sound)
        ? "Pitch and energy are scaled to each speaker's own range."
        : "It has no pitch or energy: there was no audio, or --audio-hours did not reach it.");
    const change = columnsOf(utterance).find((column) => column.old !== column.fresh);
    const word = utterance.newWords[change?.newAt] ?? utterance.oldWords[change?.oldAt];
    const [early, late] = [utterance.start + 0.45 * this.seconds, utterance.end - 0.45 * this.seconds];
    this.move(early > late ? (early + late) / 2 : Math.min(Math.max(word?.start ?? 0, early), late));
  }

  async load(conversation) {
    const { times, sounds } = await unpack(this.packed[conversation.number]);
    conversation.utterances.forEach((u, i) => {
      const [old, fresh, saidWords, said] = times[i];
      u.oldWords = timed(split(u.baseline), old);
      u.newWords = timed(split(u.rescored), fresh ?? old);
      u.saidWords = timed(saidWords ?? split(u.reference), said);
    });
    for (const [, sound] of sounds) {
      for (const track of [sound.pitch, sound.energy]) track.levels = bytesOf(track.levels);
    }
    conversation.sides = [...new Set(conversation.utterances.map((u) => u.side))].sort().map((id) => (
      { id, sound: new Map(sounds).get(id), utterances: conversation.utterances.filter((u) => u.side === id) }));
  }

  zoom(factor) {
    this.seconds = Math.min(Math.max(this.seconds * factor, 2), 60);
    this.move(this.middle);
  }

  move(middle) {
    if (!this.conversation) return;
    this.middle = Math.max(Math.min(middle, this.last), this.first + 0.48 * this.seconds);
    this.from = this.middle - this.seconds / 2;
    this.to = this.from + this.seconds;
    this.scale = this.width / this.seconds;
    this.draw();
    this.drawOverview();
  }

  x(time) {
    return (time - this.from) * this.scale;
  }

  draw() {
    const [labels, drawn] = [[], []];
    const label = (text, y, kind = "label") => labels.push(svg("text", { class: kind, y }, text));
    let y = AXIS;
    for (const side of this.conversation.sides) {
      const top = y;
      const seen = side.utterances.filter((u) => u.end > this.from && u.start < this.to);
      const row = (name, words) => {
        label(name, y + 14);
        drawn.push(seen.map((u) => words(u).map((word) => this.word(word, y))));
        y += ROW;
      };
      labels.push(svg("line", { x2: "100%", y1: y, y2: y }));
      label(side.id, y + 16, "side");
      if (side.sound) {
        label(`${side.sound.hertz.join("–")} Hz`, y + 32);
        drawn.push(this.energy(side.sound.energy, y + SOUND), this.pitch(side.sound.pitch, y + SOUND));
      }
      y += side.sound ? SOUND + 3 : ROW;
      row("rescored", (u) => columnsOf(u).filter((c) => c.newAt >= 0)
        .map((c) => ({ ...u.newWords[c.newAt], mark: c.mark, confidence: c.confidence })));
      row("baseline", (u) => columnsOf(u).filter((c) => c.oldAt >= 0 && c.old !== c.fresh)
        .map((c) => ({ ...u.oldWords[c.oldAt], mark: `old ${c.newAt < 0 ? c.mark : ""}` })));
      if (side.utterances.some((u) => u.saidWords.length)) {
        row("reference", (u) => u.saidWords.map((word) => ({ ...word, mark: "reference" })));
      }
      y += 4;
      if (seen.includes(this.chosen)) {
        const [left, right] = [this.x(this.chosen.start), this.x(this.chosen.end)];
        drawn.unshift(svg("rect", { class: "chosen", x: left, width: right - left, y: top, height: y - top }));
      }
    }
    byId("timeline").setAttribute("height", y);
    show("timeline", svg("svg", { x: MARGIN }, this.axis(y), drawn), labels);
  }

  axis(height) {
    const step = Math.ceil(60 / this.scale);
    const ticks = [];
    for (let time = Math.max(0, Math.ceil(this.from / step) * step); time < this.to; time += step) {
      const x = this.x(time);
      ticks.push(svg("line", { x1: x, x2: x, y1: 4, y2: height }),
        svg("text", { class: "label", x: x + 4, y: 13 }, clock(time)));
    }
    return ticks;
  }

  // Text that is too long for its box is set smaller and narrower, or else left to the tooltip.
  word({ text, start, end, mark, confidence }, y) {
    if (end < this.from || start > this.to) return null;
    const [x, width] = [this.x(start), Math.max((end - start) * this.scale - 1, 1)];
    ruler.font = "12.5px system-ui, sans-serif";
    const room = (width - 1) / ruler.measureText(text).width;
    const fit = room < 1 && {
      textLength: width - 1, lengthAdjust: "spacingAndGlyphs", style: `font-size: ${7.5 + 5 * room}px`,
    };
    const box = { x, y, width, height: ROW - 3, rx: 3 };
    return svg("g", { class: `word ${mark}` },
      svg("title", {}, `${text}  ${start.toFixed(2)}–${end.toFixed(2)} s`,
        confidence !== undefined && `, ${confidenceText(confidence)}`),
      svg("rect", box),
      confidence < DOUBTFUL && svg("rect", { ...box, class: "doubtful", style: doubtStyle(confidence) }),
      room > 0.35 && svg("text", { x: x + width / 2, y: y + 14, ...fit }, text));
  }

  // The frames in view, as [x, height].
  frames({ start, step, top, levels }) {
    const first = Math.max(Math.floor((this.from - start) / step), 0);
    return Array.from(levels.subarray(first, first + this.seconds / step + 2), (level, i) =>
      [this.x(start + (first + i) * step).toFixed(1), ((SOUND - 6) * level) / top]);
  }

  energy(track, floor) {
    const frames = this.frames(track);
    const outline = frames.map(([x, height]) => `L${x},${floor - height}`).join("");
    return outline && svg("path", { class: "energy", d: `M${frames[0][0]},${floor}${outline}V${floor}Z` });
  }

  // The line breaks where there is no voice, and at a jump.
  pitch(track, floor) {
    const moves = this.frames(track).map(([x, height], i, all) => {
      const before = all[i - 1]?.[1];
      return height ? `${before && Math.abs(height - before) < SOUND / 3 ? "L" : "M"}${x},${floor - height}` : "";
    });
    return svg("path", { class: "pitch", d: moves.join("") });
  }

  drawOverview() {
    const { sides } = this.conversation;
    const scale = this.width / (this.last - this.first);
    const span = (start, end) => (
      { x: MARGIN + (start - this.first) * scale, width: Math.max((end - start) * scale - 0.5, 1.5) });
    const mark = (u) => (u.change < 0 ? "corrected" : u.change > 0 ? "broken" : u.changed ? "changed" : "");
    const height = 9 * sides.length + 6;
    byId("overview").setAttribute("height", height);
    show("overview",
      sides.map((side, row) => side.utterances.map((u) =>
        svg("rect", { class: `speech ${mark(u)}`, ...span(u.start, u.end), y: 4 + 9 * row, height: 7 }))),
      svg("rect", { class: "window", ...span(this.from, this.to), y: 0.5, height: height - 1, rx: 2 }));
  }
}
