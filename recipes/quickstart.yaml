# A small twin experiment to try ashda with. The weather and the retrievals are SYNTHETIC.
name: quickstart
time: {start: 2020-01-01T00:00Z, duration: 12 h}
grid: {lon: [12, 26], lat: [33, 42], step: 0.2, top: 16 km, layers: 20}   # outer edges, degrees
volcano: {name: Etna, number: 211060, lon: 15.004, lat: 37.748, elevation: 3350 m}

weather:
  builtin: meandering-jet     # synthetic; or `files:` for GRIB and NetCDF

species:
  ash:
    bins:
      - {diameter: 8 um, fraction: 2 %}     # of the erupted mass; the rest falls near the vent

eruption:                     # our first guess
  - start: 2020-01-01T00:00Z
    duration: 4 h
    top: 10 km                # above sea level
    rate: {ash: 1e6 kg/s}

ensemble:
  members: 32
  seed: 1
  perturb:                    # how wrong the guess may be
    top: {uniform: 4 km}
    rate: {log_uniform: 5}
    wind_speed: {normal: 10 %}
    wind_direction: {uniform: 15 deg}

twin:                         # the synthetic truth, which the filter never sees
  eruption:
    - {start: 2020-01-01T00:00Z, duration: 4 h, top: 12.5 km, rate: {ash: 4e5 kg/s}}

observations:
  - synthetic: {every: 3 h}   # drawn from the truth; or `files:` for real retrievals
    relative_error: 30 %
    detection_limit: 0.2 g/m2

assimilation: {method: letkf, every: 3 h}
verification: {threshold: 0.5 g/m2}
output:
  every: 3 h
  places:
    - {name: Catania airport, lon: 15.066, lat: 37.467}
    - {name: Zakynthos airport, lon: 20.884, lat: 37.751}
