// Records all that the page sends to the loudspeakers, in `window.heard`, first channel only.

const recorder = `registerProcessor("tap", class extends AudioWorkletProcessor {
  process([[samples]]) {
    this.port.postMessage(samples ?? new Float32Array(128));
    return true;
  }
})`;

window.AudioContext = class extends AudioContext {
  constructor(options) {
    super(options);
    const heard = (window.heard = []);
    const loudspeakers = this.destination;
    const input = new GainNode(this);
    Object.defineProperty(this, "destination", { value: input });
    this.suspend();
    const module = URL.createObjectURL(new Blob([recorder], { type: "text/javascript" }));
    this.audioWorklet.addModule(module).then(() => {
      const tap = new AudioWorkletNode(this, "tap");
      tap.port.onmessage = ({ data }) => heard.push(...data);
      input.connect(tap).connect(loudspeakers);
      this.resume();
    });
  }
};
