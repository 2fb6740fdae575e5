# Mount St Helens, 18 May 1980, REAL from end to end: soundings (University of Wyoming), and the pulses, grain sizes
# and 169 measured deposits of the USGS's Ash3d example (public domain; Mastin et al. 2016, Carey and Sigurdsson 1982).
# Name their folder with --data. To assimilate the deposits, set `use: assimilate` and add `assimilation: {}`.
name: st-helens
time: {start: 1980-05-18T15:00Z, duration: 30 h}
grid: {lon: [-123, -107], lat: [44, 50], step: 0.1, top: 32 km, layers: 32}
volcano: {name: Mount St Helens, number: 321050, lon: -122.18, lat: 46.20, elevation: 2549 m}

weather:
  files: st-helens-1980/soundings/*.dat

species:
  ash:
    bins: st-helens-1980/MSH_051880_CareySig.dat        # phi and percent
    aggregation: {diameter: 190 um, density: 600 kg/m3} # phi 2.4 (Mastin et al. 2016)

eruption:
  file: st-helens-1980/pulses.csv
  profile: {shape: suzuki, a: 8, lambda: 1}

ensemble:
  members: 32
  seed: 1
  perturb:
    top: {uniform: 20 %}
    rate: {log_uniform: 2}
    suzuki_a: {uniform: 50 %}
    grain_size: {uniform: 1}
    wind_speed: {normal: 15 %}
    wind_direction: {uniform: 15 deg}

observations:
  - name: deposit samples
    files: st-helens-1980/sample_mpua.xy
    kind: deposit
    columns: [lon, lat, value, site]
    units: kg/m2              # the file states none; its values fit this
    relative_error: 30 %
    use: verify

verification: {threshold: 1 kg/m2}
output: {every: 6 h}
