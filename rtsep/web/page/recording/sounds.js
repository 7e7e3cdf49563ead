// The sounds to separate, and the settings that take effect when they are separated.

import { Colours } from "../shared/colours.js";
import { control } from "../shared/controls.js";
import { byId, el, iconButton } from "../shared/dom.js";
import { Finder } from "../shared/finder.js";

const BACKGROUND_HELP =
  "A stem for all that is not named. Untick it if the named sounds are all there is.";

export class Sounds {
  names = [];
  colours = new Colours();
  #parameters = {};

  constructor(about, onChange) {
    this.onChange = onChange;
    this.finder = new Finder(byId("recording-word"), byId("recording-finder"), {
      isTaken: (name) => this.names.includes(name),
      onModel: (name) => this.add(name),
    });
    for (const row of about.parameters.filter(({ name }) => about.separating.includes(name))) {
      this.#parameters[row.name] = row.default;
      const set = (value) => {
        this.#parameters[row.name] = value;
        onChange();
      };
      byId("separation-controls").append(control(row, set).element);
    }
    this.background = el("input", { type: "checkbox", checked: "", onchange: onChange });
    byId("separation-controls").append(
      el("label", { title: BACKGROUND_HELP }, this.background, "Background"),
    );
  }

  get request() {
    return {
      sources: [...this.names],
      background: this.background.checked,
      parameters: { ...this.#parameters },
    };
  }

  /** The new sound takes the place of `replaced`, if that is there. */
  add(name, replaced) {
    const names = this.names.map((other) => (other === replaced ? name : other));
    this.use([...new Set([...names, name])]);
  }

  use(names) {
    this.names = names;
    this.colours.keep(names);
    byId("sounds").replaceChildren(...names.map((name) => this.#chip(name)));
    this.onChange();
  }

  #chip(name) {
    const remove = () => {
      this.use(this.names.filter((other) => other !== name));
      this.finder.box.input.focus();
    };
    const chip = el(
      "li.chip",
      {},
      el("span.clipped", {}, name),
      iconButton("close", `Take out ${name}`, remove),
    );
    chip.style.setProperty("--colour", this.colours.of(name));
    return chip;
  }
}
