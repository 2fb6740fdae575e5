"""From observations and the members' predictions of them to corrections. Arrays in, arrays out."""
