# Four sizes of ash in steady, sheared wind: the second of two cases that were also run with FALL3D 8.2.1.
# The weather lies under the data folder (--data, or ASHDA_DATA).
name: ash
time: {start: 2020-01-01T00:00Z, duration: 18 h}
grid: {lon: [9.95, 29.45], lat: [30, 45.5], step: 0.1, top: 20 km, layers: 50}
volcano: {name: Etna, lon: 15.004, lat: 37.748, elevation: 3350 m}
weather: {files: peers/fall3d/ash/met.nc}

species:
  ash:
    density: 2500 kg/m3
    sphericity: 0.9
    bins:
      - {diameter: 60 um, fraction: 0.4}
      - {diameter: 30 um, fraction: 0.3}
      - {diameter: 8 um, fraction: 0.2}
      - {diameter: 4 um, fraction: 0.1}

eruption:
  - start: 2020-01-01T00:00Z
    duration: 6 h
    height: 10 km
    profile: {shape: suzuki, a: 4, lambda: 2}
    rate: {ash: 1e5 kg/s}

physics:  # settling is the only loss, and FALL3D has no slip
  horizontal_diffusion: 5000 m2/s
  vertical_diffusion: 5 m2/s
  slip: false
  dry_deposition: false
  wet_deposition: false

output: {every: 3 h, maps: false}
