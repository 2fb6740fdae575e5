# An eruption to replay with `ashda cycle`, as docs/operations.md shows. The weather and the scenes are SYNTHETIC.
name: operational
time: {start: 2020-01-01T00:00Z, duration: 15 h}
grid: {lon: [12, 40], lat: [28, 44], step: 0.25, top: 18 km, layers: 18}
volcano: {name: Etna, number: 211060, lon: 15.004, lat: 37.748, elevation: 3350 m}

weather:
  builtin: meandering-jet     # synthetic; in earnest: {files: gfs/*.grib2, download: gfs}

species:
  ash:
    bins:
      - {diameter: 20 um, fraction: 50 %}
      - {diameter: 5 um, fraction: 50 %}
    fine_fraction: 5 %

eruption:                     # as first reported. Between cycles, shorten it or add a phase.
  - start: 2020-01-01T00:00Z
    duration: 9 h
    top: 11 km
    rate: {ash: mastin}
    ongoing: true

ensemble:
  members: 32
  seed: 1
  perturb:
    top: {uniform: 3 km}
    rate: {log_uniform: 10}
    wind_speed: {normal: 10 %}
    wind_direction: {uniform: 15 deg}

twin:                         # the synthetic truth that the scenes are drawn from
  eruption:
    - {start: 2020-01-01T00:00Z, duration: 9 h, top: 12.5 km, rate: {ash: 2e5 kg/s}}

observations:
  - name: synthetic scenes
    synthetic: {every: 3 h}   # in earnest: files: scenes/*.nc
    relative_error: 30 %
    detection_limit: 0.2 g/m2

assimilation: {method: letkf, every: 3 h}
verification: {threshold: 0.5 g/m2}
operations: {forecast: 24 h, keep: 4}
output:
  every: 3 h
  scenes: true                # keep each scene as a file, to replay their arrival with
  places:
    - {name: Catania airport, lon: 15.066, lat: 37.467}
    - {name: Athens airport, lon: 23.944, lat: 37.936}
    - {name: Heraklion airport, lon: 25.180, lat: 35.340}
