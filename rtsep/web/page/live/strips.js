// The mixer: a strip for each source, and the master's controls.

import { BACKGROUND, Colours } from "../shared/colours.js";
import { control } from "../shared/controls.js";
import { byId, el, iconButton, setText } from "../shared/dom.js";
import { sourceControls } from "../shared/fader.js";

const EMPTY = "Name a sound above, and it gets a strip of its own. All the rest stays in the background.";
const ACTIVITY_HELP = "One bar for each example that the model learnt from, as high as its share of the sound now.";
const MOST_SPACED_BARS = 40;
const ACTIVE_SHARE_OF_EVEN = 0.5;
const CAPTION_MILLISECONDS = 400;

export class Strips {
  #strips = new Map();
  #colours = new Colours();
  #hint = el("p", {}, EMPTY);

  constructor(about, link) {
    Object.assign(this, { about, link });
    const send = (row) => (value) => link.send("set", { name: row.name, value });
    this.master = new Map(about.parameters.map((row) => [row.name, control(row, send(row))]));
    byId("master").append(...[...this.master.values()].map(({ element }) => element));
  }

  has(name) {
    return this.#strips.has(name);
  }

  /** Strips that stay are left in place, so that one in use keeps the focus and the pointer. */
  arrange({ sources }) {
    const names = sources.map(([name]) => name);
    this.#colours.keep(names);
    for (const [name, { element }] of this.#strips) {
      if (names.includes(name)) continue;
      element.remove();
      this.#strips.delete(name);
    }
    let next = this.#hint;
    byId("strips").append(next);
    for (const name of [...names].reverse()) {
      if (!this.has(name)) {
        this.#strips.set(name, new Strip(name, this.#colours.of(name), this.about, this.link));
        next.before(this.#strips.get(name).element);
      }
      next = this.#strips.get(name).element;
    }
    this.#hint.hidden = names.some((name) => name !== BACKGROUND);
  }

  showControls({ sources, parameters }) {
    for (const [name, values] of sources) this.#strips.get(name).controls.show(values);
    for (const [name, made] of this.master) made.show(parameters[name]);
  }

  showMeters({ meters, examples }) {
    const [levels, activity, titles] = [meters.levels, meters.activity, examples].map((byName) => new Map(Object.entries(byName)));
    for (const [name, strip] of this.#strips) {
      strip.controls.fader.meter.show(levels.get(name));
      strip.showActivity(titles.get(name) ?? [], activity.get(name) ?? []);
    }
  }
}

class Strip {
  #titles = null;
  #captionedAt = 0;

  constructor(source, colour, about, link) {
    this.source = source;
    this.controls = sourceControls(about.source_parameters, source, (name, value) =>
      link.send("set_source", { source, name, value }),
    );
    const drop = () => {
      link.send("drop", { source });
      byId("live-word").querySelector("input").focus();
    };
    this.bars = el("div.activity", { role: "img", title: ACTIVITY_HELP });
    this.bars.style.visibility = source === BACKGROUND ? "hidden" : "";
    this.caption = el("p.leading.hint.clipped", {}, source === BACKGROUND && "All that is not named");
    this.element = el("div.strip", { role: "group", "aria-label": source },
      el("header", {},
        el("h3.clipped.grow", { title: source }, source),
        source !== BACKGROUND && iconButton("close", `Drop ${source}`, drop),
      ),
      this.bars,
      this.caption,
      this.controls.fader.element,
      this.controls.fader.readout,
      el("div.row.tight", {}, ...this.controls.buttons),
    );
    this.element.style.setProperty("--colour", colour);
  }

  showActivity(titles, shares) {
    if (this.source === BACKGROUND) return;
    if (titles !== this.#titles) {
      this.#titles = titles;
      this.bars.replaceChildren(...titles.map((title) => el("i", { title })));
      this.bars.style.setProperty("--gap", titles.length > MOST_SPACED_BARS ? "0px" : "1px");
    }
    const highest = Math.max(0, ...shares);
    [...this.bars.children].forEach((bar, index) => bar.style.setProperty("--share", shares[index] / highest || 0));
    if (highest && performance.now() - this.#captionedAt < CAPTION_MILLISECONDS) return;
    this.#captionedAt = performance.now();
    const active = shares.filter((share) => share * shares.length > ACTIVE_SHARE_OF_EVEN).length;
    setText(this.caption, `${active} of ${titles.length} examples active`);
    const leader = highest ? `; most of all ${titles[shares.indexOf(highest)]}` : "";
    this.bars.ariaLabel = this.caption.title = `Examples of ${this.source}: ${active} active${leader}`;
  }
}
