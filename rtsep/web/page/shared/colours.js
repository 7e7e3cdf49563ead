// Each source's colour, and the shades in which spectrograms are drawn.

import { clamp } from "./dom.js";

export const BACKGROUND = "background";
export const ORIGINAL_COLOUR = "#8fb4f5";
export const OUTPUT_COLOUR = "#5fdc94";

const BACKGROUND_COLOUR = "#a3adc2";
const SOURCE_COLOURS = [
  "#ffb454",
  "#45d9c6",
  "#ff82b8",
  "#b49bff",
  "#b9e266",
  "#ff8a6b",
  "#62b8ff",
  "#f2e37a",
];
const SCREEN = [8, 9, 12];
const WHITE = [255, 255, 255];
const LEVELS_SHOWN = 140; // At half a decibel each.
const CONTRAST = 1.5;

/** A source keeps its colour for as long as it stays. */
export class Colours {
  #given = new Map();

  keep(names) {
    for (const name of this.#given.keys()) if (!names.includes(name)) this.#given.delete(name);
    for (const name of names) this.of(name);
  }

  of(name) {
    if (name === BACKGROUND) return BACKGROUND_COLOUR;
    if (!this.#given.has(name)) {
      const taken = [...this.#given.values()];
      const free = SOURCE_COLOURS.find((colour) => !taken.includes(colour));
      this.#given.set(name, free ?? SOURCE_COLOURS[taken.length % SOURCE_COLOURS.length]);
    }
    return this.#given.get(name);
  }
}

const blend = (from, to, share) => from.map((value, index) => value + (to[index] - value) * share);

/** A pixel for each of the 256 levels: dark, through `colour`, to near white at `loudest`. */
export function palette(colour, loudest) {
  const pure = [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));
  const deep = pure.map((value) => 0.5 * value * (value / Math.max(...pure)) ** 1.2);
  const stops = [SCREEN, blend(SCREEN, deep, 0.35), deep, pure, blend(pure, WHITE, 0.85)];
  const pixels = new Uint8ClampedArray(256 * 4);
  for (let level = 0; level < 256; level++) {
    const share = clamp(1 - (Math.max(loudest, LEVELS_SHOWN) - level) / LEVELS_SHOWN, 0, 1);
    const place = share ** CONTRAST * (stops.length - 1);
    const stop = Math.min(Math.floor(place), stops.length - 2);
    pixels.set([...blend(stops[stop], stops[stop + 1], place - stop), 255], level * 4);
  }
  return new Uint32Array(pixels.buffer);
}
