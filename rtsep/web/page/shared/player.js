// Plays tracks of one length in step, to the sample. It holds only the next few seconds.

import { bytes } from "./api.js";

const CHUNK_SECONDS = 2;
const AHEAD_SECONDS = 3;
const START_DELAY_SECONDS = 0.05;
const RAMP_SECONDS = 0.006;

const sleep = (seconds) => new Promise((wake) => setTimeout(wake, 1000 * seconds));

let sounding = null; // Only one player is heard at a time.

export class Player {
  #gains = new Map();
  #run = null;
  #restingAt = 0;

  /** `onChange()` follows every start and stop; `onError(error)` follows a stop by failure. */
  constructor(tracks, { onChange, onError }) {
    Object.assign(this, { tracks, onChange, onError });
  }

  get playing() {
    return this.#run !== null;
  }

  /** The frame that is being heard. */
  get position() {
    const now = this.#run?.context.currentTime;
    const chunk = this.#run?.chunks.findLast(({ time }) => time <= now);
    if (!chunk) return this.#restingAt;
    return (
      chunk.start +
      Math.min(chunk.count, Math.floor((now - chunk.time) * this.tracks[0].samplerate))
    );
  }

  /** Play from `start` to `end`, and then, if `loopStart` is given, from there again and again. */
  play(start, end, loopStart) {
    sounding?.stop();
    sounding = this;
    const context = openContext(this.tracks[0].samplerate);
    const channels = new Map(this.tracks.map((track) => [track, this.#channel(context, track)]));
    const run = (this.#run = { context, channels, chunks: [] });
    this.#restingAt = start;
    this.onChange();
    this.#feed(run, start, end, loopStart).catch((error) => {
      if (this.#run !== run) return;
      this.stop();
      this.onError(error);
    });
  }

  stop(restingAt = this.position) {
    const run = this.#run;
    [this.#run, this.#restingAt] = [null, restingAt];
    if (run) {
      for (const { gain } of run.channels.values()) ramp(gain, 0);
      sleep(10 * RAMP_SECONDS).then(() => run.context.close());
    }
    this.onChange();
  }

  setGain(track, value) {
    this.#gains.set(track.id, value);
    const channel = this.#run?.channels.get(track);
    if (channel) ramp(channel.gain, value);
  }

  /** A track's RMS level now, before its gain, or undefined when nothing plays. */
  level(track) {
    const channel = this.#run?.channels.get(track);
    if (!channel) return undefined;
    const samples = new Float32Array(channel.analyser.fftSize);
    channel.analyser.getFloatTimeDomainData(samples);
    return Math.hypot(...samples) / Math.sqrt(samples.length);
  }

  #channel(context, track) {
    const gain = new GainNode(context, { gain: this.#gains.get(track.id) ?? 1 });
    const analyser = new AnalyserNode(context, { fftSize: 1024 });
    gain.connect(context.destination);
    return { gain, analyser };
  }

  async #feed(run, start, end, loopStart) {
    const { context, channels, chunks } = run;
    const rate = this.tracks[0].samplerate;
    let due = 0; // In frames, so that chunks join with no rounding.
    while (start < end) {
      const count = Math.min(end - start, rate * CHUNK_SECONDS);
      const buffers = await Promise.all(
        [...channels.keys()].map((track) => fetchChunk(track, start, count)),
      );
      if (this.#run !== run) return;
      due = Math.max(due, Math.ceil((context.currentTime + START_DELAY_SECONDS) * rate));
      [...channels.values()].forEach(({ gain, analyser }, index) => {
        const source = new AudioBufferSourceNode(context, { buffer: buffers[index] });
        source.connect(gain);
        source.connect(analyser);
        source.start(due / rate);
      });
      chunks.push({ time: due / rate, start, count });
      while (chunks[1]?.time < context.currentTime) chunks.shift();
      due += count;
      start = start + count < end ? start + count : (loopStart ?? end);
      const waitUntil = due / rate - (start < end ? AHEAD_SECONDS : 0);
      while (this.#run === run && context.currentTime < waitUntil) await sleep(0.05);
    }
    if (this.#run === run) this.stop(end);
  }
}

/** At the tracks' own rate, the browser resamples one stream and not each chunk apart. */
function openContext(sampleRate) {
  try {
    return new AudioContext({ sampleRate });
  } catch {
    return new AudioContext();
  }
}

function ramp(node, value) {
  node.gain.setTargetAtTime(value, node.context.currentTime, RAMP_SECONDS);
}

async function fetchChunk(track, start, length) {
  const samples = new Float32Array(
    await bytes(`tracks/${track.id}/samples`, { start, end: start + length }),
  );
  const buffer = new AudioBuffer({
    length,
    numberOfChannels: track.channels,
    sampleRate: track.samplerate,
  });
  for (let channel = 0; channel < track.channels; channel++) {
    buffer.copyToChannel(samples.subarray(channel * length, (channel + 1) * length), channel);
  }
  return buffer;
}
