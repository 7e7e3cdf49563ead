"""Control over OSC and OSCQuery."""
