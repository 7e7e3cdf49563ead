from tests.live.servers import jack, machine, pulseaudio

__all__ = ["jack", "machine", "pulseaudio"]
