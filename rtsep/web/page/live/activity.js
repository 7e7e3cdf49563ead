// Which of a model's examples the group sparsity keeps active: a bar for each.

import { counted } from "../shared/format.js";
import { el, setText } from "../shared/dom.js";

const WIDTH = 480;
const HEIGHT = 48;
const ACTIVE_SHARE_OF_EVEN = 0.5;
const CAPTION_MILLISECONDS = 500; // Faster, and nobody could read it.

export class Activity {
  #titles = [];
  #captionedAt = -Infinity;

  constructor(source, colour) {
    this.colour = colour;
    const label = `Activity of each example of ${source}`;
    this.canvas = el("canvas", { width: WIDTH, height: HEIGHT, role: "img", "aria-label": label });
    this.canvas.onpointermove = ({ offsetX }) => {
      this.canvas.title =
        this.#titles[Math.floor((offsetX / this.canvas.clientWidth) * this.#titles.length)] ?? "";
    };
    this.count = el("p.clipped");
    this.leader = el("p.clipped");
    this.element = el("div.activity.hint", {}, this.canvas, this.count, this.leader);
  }

  /** `shares` sum to 1, or are empty while nothing runs. */
  show(titles, shares) {
    this.#titles = titles;
    const highest = Math.max(0, ...shares);
    const isActive = (share) => share * titles.length > ACTIVE_SHARE_OF_EVEN;
    const pen = this.canvas.getContext("2d");
    const step = WIDTH / titles.length;
    pen.clearRect(0, 0, WIDTH, HEIGHT);
    titles.forEach((_, index) => {
      const height = Math.max(2, (HEIGHT * shares[index]) / highest || 0);
      pen.fillStyle = isActive(shares[index]) ? this.colour : "#3a4150";
      pen.fillRect(index * step, HEIGHT - height, step * 0.85, height);
    });
    if (highest && performance.now() - this.#captionedAt < CAPTION_MILLISECONDS) return;
    this.#captionedAt = performance.now();
    const all = counted(titles.length, "example");
    setText(this.count, highest ? `${shares.filter(isActive).length} of ${all} active` : all);
    setText(this.leader, highest ? `Strongest: ${titles[shares.indexOf(highest)]}` : "");
  }
}
