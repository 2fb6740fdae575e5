# A gas in steady, sheared wind: the first of two cases that were also run with FALL3D 8.2.1.
# The weather lies under the data folder (--data, or ASHDA_DATA).
name: so2
time: {start: 2020-01-01T00:00Z, duration: 24 h}
grid: {lon: [140, 200], lat: [35, 65], step: 0.2, top: 20 km, layers: 50}
volcano: {name: Raikoke, lon: 153.25, lat: 48.292, elevation: 0 m}
weather: {files: peers/fall3d/so2/met.nc}

species:
  so2: {}

eruption:
  - start: 2020-01-01T00:00Z
    duration: 2 h
    top: 12.5 km
    profile: {shape: top-hat, thickness: 2 km}
    rate: {so2: 2e5 kg/s}

physics:
  horizontal_diffusion: 5000 m2/s
  vertical_diffusion: 5 m2/s
  slip: false
  dry_deposition: false
  wet_deposition: false

output: {every: 3 h, maps: false}
