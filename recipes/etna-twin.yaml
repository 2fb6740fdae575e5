# The Etna twin experiment of Mingari et al. (2022, section 4.1). The weather and the retrievals are SYNTHETIC.
# What the paper gives is marked so; every other value is our choice.
name: etna-twin
time: {start: 2020-01-01T00:00Z, duration: 36 h}                                  # paper: 36 h
grid: {lon: [9.95, 29.45], lat: [30, 45.5], step: 0.1, top: 20 km, layers: 50}    # paper: 195 x 155 x 50 cells
volcano: {name: Etna, number: 211060, lon: 15.004, lat: 37.748, elevation: 3350 m, wind_entrainment: 0.5}   # as in FALL3D

weather:
  builtin: meandering-jet     # synthetic: sheared westerlies under a train of waves

species:
  ash:                        # paper: four bins under 10 um. They carry 0.2 % of the mass.
    bins:
      - {diameter: 8 um, fraction: 0.11 %}
      - {diameter: 4 um, fraction: 0.05 %}
      - {diameter: 2 um, fraction: 0.03 %}
      - {diameter: 1 um, fraction: 0.01 %}

eruption:                     # the prior: steady (paper)
  - start: 2020-01-01T00:00Z
    duration: 6 h
    height: 10 km
    profile: {shape: suzuki, a: 6, lambda: 4}
    rate: {ash: 1e7 kg/s}

ensemble:
  members: 48                 # paper
  seed: 1
  perturb:
    top: {uniform: 40 %}      # paper
    rate: {log_uniform: 3}
    suzuki_a: {uniform: 25 %}
    suzuki_lambda: {uniform: 25 %}
    wind_speed: {normal: 10 %}
    wind_direction: {uniform: 15 deg}

twin:                         # the synthetic truth: 18 phases, 12 to 14 km above the vent (paper)
  eruption:
    - {start: 2020-01-01T00:00Z, height: 12.6 km, <<: &phase {duration: 20 min, profile: {shape: suzuki, a: 6, lambda: 4}, rate: {ash: degruyter-bonadonna}}}
    - {start: 2020-01-01T00:20Z, height: 13.4 km, <<: *phase}
    - {start: 2020-01-01T00:40Z, height: 12.1 km, <<: *phase}
    - {start: 2020-01-01T01:00Z, height: 13.9 km, <<: *phase}
    - {start: 2020-01-01T01:20Z, height: 12.8 km, <<: *phase}
    - {start: 2020-01-01T01:40Z, height: 13.1 km, <<: *phase}
    - {start: 2020-01-01T02:00Z, height: 12.3 km, <<: *phase}
    - {start: 2020-01-01T02:20Z, height: 13.7 km, <<: *phase}
    - {start: 2020-01-01T02:40Z, height: 12.0 km, <<: *phase}
    - {start: 2020-01-01T03:00Z, height: 13.3 km, <<: *phase}
    - {start: 2020-01-01T03:20Z, height: 14.0 km, <<: *phase}
    - {start: 2020-01-01T03:40Z, height: 12.5 km, <<: *phase}
    - {start: 2020-01-01T04:00Z, height: 13.0 km, <<: *phase}
    - {start: 2020-01-01T04:20Z, height: 12.2 km, <<: *phase}
    - {start: 2020-01-01T04:40Z, height: 13.6 km, <<: *phase}
    - {start: 2020-01-01T05:00Z, height: 12.9 km, <<: *phase}
    - {start: 2020-01-01T05:20Z, height: 13.8 km, <<: *phase}
    - {start: 2020-01-01T05:40Z, height: 12.4 km, <<: *phase}

observations:
  - synthetic: {every: 3 h}   # drawn from the truth
    species: ash
    relative_error: 40 %      # paper
    detection_limit: 0.15 g/m2

assimilation:
  method: letkf
  start: 2020-01-01T06:00Z    # paper
  every: 3 h

verification: {threshold: 0.2 g/m2}
output: {every: 3 h}
