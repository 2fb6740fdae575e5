# Kelud, 13 February 2014: an umbrella cloud that spread against the wind. The eruption is REAL, as the USGS's Ash3d
# example has it (public domain; Mastin and Van Eaton 2020). The wind is TYPED, not measured: one speed at all heights,
# from the drift of the cloud. It needs no files. docs/validation.md compares it with the satellite's outlines.
name: kelud
time: {start: 2014-02-13T16:09Z, duration: 3.5 h}     # so that outputs fall on the times of the satellite's images
grid: {lon: [107.783, 113.833], lat: [-9.958, -5.908], step: 0.05, top: 22 km, layers: 22}  # the vent is mid-cell
volcano: {name: Kelud, number: 263280, lon: 112.308, lat: -7.933, elevation: 1731 m}

weather:
  profile: [{height: 0 km, speed: 16 m/s, from: 90 deg}]

species:
  ash:
    fine_fraction: 5 %        # stays airborne; the whole mass drives the umbrella
    bins: [{diameter: 10 um, fraction: 100 %, density: 2000 kg/m3}]

eruption:
  - start: 2014-02-13T16:12Z
    duration: 2 h
    top: 19 km
    mass: {ash: 6e11 kg}
    profile: {shape: suzuki, a: 12, lambda: 1}        # puts three quarters of the mass in the umbrella
    umbrella: true

output: {every: 10 min}
