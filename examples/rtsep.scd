// A remote control for rtsep. Start it with: rtsep live --source speech --source dog
// Evaluate the block: the dog then fades in and out, and its level is posted. Cmd-period stops it.
(
var rtsep = NetAddr("127.0.0.1", 9000);

OSCdef(\rtsepError, { |message| ("rtsep: " ++ message[1]).warn }, '/rtsep/error');
OSCdef(\rtsepDog, { |message| ~dogLevel = message[1].ampdb }, '/rtsep/source/dog/level');
rtsep.sendMsg('/rtsep/subscribe', NetAddr.langPort);

// The messages of a bundle take effect together.
rtsep.sendBundle(nil, ['/rtsep/source/*/mute', 0], ['/rtsep/source/background/gain', 0.5]);

Routine({
	inf.do { |step|
		rtsep.sendMsg('/rtsep/source/dog/gain', (step / 25).cos.linlin(-1, 1, 0, 1));
		if (step % 50 == 49) { ("dog: " ++ ~dogLevel ++ " dB").postln };
		0.02.wait;
	}
}).play;

// rtsep.sendMsg('/rtsep/add', "siren");
// rtsep.sendMsg('/rtsep/learn', "my_fan", 5);
)
