# An SO2 plume whose rate is unknown and changes. The weather and the scenes are SYNTHETIC.
name: degassing
time: {start: 2020-01-01T00:00Z, duration: 24 h}
grid: {lon: [14, 23], lat: [35, 41], step: 0.1, top: 8 km, layers: 8}
volcano: {name: Etna, lon: 15.004, lat: 37.748, elevation: 3300 m}
weather:
  profile: [{height: 0 km, speed: 5 m/s, from: 250 deg}, {height: 8 km, speed: 12 m/s, from: 290 deg}]
species: {so2: {lifetime: 2 d}}
eruption: [{start: 2020-01-01T00:00Z, duration: 24 h, top: 5 km, rate: {so2: 5000 t/d}, ongoing: true}]
ensemble:
  members: 32
  perturb:
    top: {uniform: 30 %}
    rate: {log_uniform: 5}
    wind_speed: {normal: 10 %}
    wind_direction: {uniform: 15 deg}
twin:
  eruption:
    - {start: 2020-01-01T00:00Z, duration: 12 h, top: 5 km, rate: {so2: 3000 t/d}}
    - {start: 2020-01-01T12:00Z, duration: 12 h, top: 5 km, rate: {so2: 15000 t/d}}
observations: [{synthetic: {every: 3 h}, relative_error: 30 %, detection_limit: 0.01 g/m2}]
assimilation: {method: letkf, every: 3 h}
verification: {threshold: 0.05 g/m2}
