// Colouring the spectrograms and waveforms that the server computes.

import { bytes } from "./api.js";
import { el } from "./dom.js";
import { hertz } from "./format.js";

/** The peaks and the coloured spectrogram of a track's frames from `start` to `end`. */
export async function fetchPicture(track, start, end, width, shades) {
  const data = await bytes(`tracks/${track.id}/picture`, { start, end, width });
  const peaks = new Float32Array(data, 0, width);
  const image = coloured(new Uint8Array(data, peaks.byteLength), width, shades);
  return { start, end, peaks, image };
}

/** `levels` holds one column after another, each from its lowest frequency up. */
export function coloured(levels, width, shades) {
  const rows = levels.length / width;
  const image = new ImageData(width, rows);
  const pixels = new Uint32Array(image.data.buffer);
  for (let x = 0; x < width; x++) {
    for (let row = 0; row < rows; row++) {
      pixels[(rows - 1 - row) * width + x] = shades[levels[x * rows + row]];
    }
  }
  return image;
}

export function paint(canvas, image) {
  canvas.width = image.width;
  canvas.height = image.height;
  canvas.getContext("2d").putImageData(image, 0, 0);
}

export function paintWaveform(canvas, peaks, highest, colour) {
  canvas.width = peaks.length;
  canvas.height = Math.round(canvas.clientHeight * devicePixelRatio) || 1;
  const pen = canvas.getContext("2d");
  pen.fillStyle = colour;
  peaks.forEach((peak, x) => {
    const height = Math.max(1, (0.88 * canvas.height * peak) / (highest || 1));
    pen.fillRect(x, (canvas.height - height) / 2, 1, height);
  });
}

export function frequencyAxis(marks) {
  const labels = marks
    .filter(([, height]) => height < 0.96)
    .map(([hz, height]) => {
      const label = el("span", {}, hertz(hz));
      label.style.bottom = `${100 * height}%`;
      return label;
    });
  return el("div.axis", { "aria-hidden": true }, ...labels);
}
