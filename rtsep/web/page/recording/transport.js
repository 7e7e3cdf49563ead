// Play, pause, loop and seek, over the whole recording or the selection.

import { byId, icon, setText } from "../shared/dom.js";
import { clock } from "../shared/format.js";
import { Player } from "../shared/player.js";

const SHORTEST_LOOP_SECONDS = 0.05;

export class Transport {
  #looping = false;
  #nextFrame = 0;

  /** `onFrame()` comes with every picture drawn during playback, and once after it. */
  constructor(timeline, { onFrame, onError }) {
    Object.assign(this, { timeline, onFrame });
    this.player = new Player([], { onChange: () => this.#changed(), onError });
    byId("play").onclick = () => this.playOrPause();
    byId("loop").onclick = () => {
      this.#looping = !this.#looping;
      byId("loop").ariaPressed = String(this.#looping);
      this.followChange();
    };
  }

  open(track) {
    this.player.tracks = [track];
    this.player.stop(0);
    setText(byId("length"), `/ ${clock(track.frames / track.samplerate)}`);
  }

  /** Playback carries on with the new tracks. */
  useTracks(tracks) {
    this.player.tracks = tracks;
    this.followChange();
  }

  /** What is already scheduled knows nothing of a new selection, loop or track. */
  followChange() {
    if (this.player.playing) this.#playFrom(this.player.position);
  }

  playOrPause() {
    if (this.player.playing) this.player.stop();
    else this.#playFrom(this.player.position);
  }

  seek(frame) {
    if (this.player.playing) this.#playFrom(frame);
    else this.player.stop(frame);
  }

  #playFrom(frame) {
    const { track, selection } = this.timeline;
    const { start, end } = selection ?? { start: 0, end: track.frames };
    const loops = this.#looping && end - start >= SHORTEST_LOOP_SECONDS * track.samplerate;
    this.player.play(start <= frame && frame < end ? frame : start, end, loops ? start : undefined);
  }

  #changed() {
    const { playing } = this.player;
    byId("play").replaceChildren(icon(playing ? "pause" : "play"));
    byId("play").ariaLabel = playing ? "Pause" : "Play";
    this.#draw();
  }

  #draw() {
    const { position, playing } = this.player;
    setText(byId("position"), clock(position / this.timeline.track.samplerate));
    this.timeline.showPosition(position);
    this.onFrame();
    cancelAnimationFrame(this.#nextFrame);
    if (playing) this.#nextFrame = requestAnimationFrame(() => this.#draw());
  }
}
