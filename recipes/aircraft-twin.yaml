# A flight through an ash plume, after the experiment of Fu et al. (2017): PM10 and PM2.5 every 10 minutes, 100 members,
# and their stochastic filter. It is a twin: the weather and the measurements are SYNTHETIC, and the values our choice.
name: aircraft-twin
time: {start: 2010-05-17T18:00Z, duration: 22 h}
grid: {lon: [-22, 14], lat: [55, 68], step: [0.4, 0.2], top: 10 km, layers: 20}
volcano: {name: Eyjafjallajökull, number: 372020, lon: -19.62, lat: 63.63, elevation: 1666 m}

weather:
  profile:                    # synthetic: a west-north-westerly that freshens with height
    - {height: 0 km, speed: 9 m/s, from: 278 deg}
    - {height: 10 km, speed: 21 m/s, from: 292 deg}

species:
  ash:
    bins:
      - {diameter: 6 um, fraction: 2 %}       # in PM10
      - {diameter: 2 um, fraction: 0.5 %}     # in PM10 and PM2.5

eruption:
  - {start: 2010-05-17T18:00Z, duration: 22 h, top: 7 km, rate: {ash: mastin}}

ensemble:
  members: 100
  seed: 1
  perturb:
    top: {uniform: 1.5 km}    # and with it the rate
    wind_speed: {normal: 5 %}
    wind_direction: {uniform: 4 deg}

twin:
  eruption:
    - {start: 2010-05-17T18:00Z, duration: 22 h, top: 6.1 km, rate: {ash: mastin}}

observations:
  - name: synthetic flight
    kind: concentration
    synthetic:
      every: 10 min
      start: 2010-05-18T09:30Z
      end: 2010-05-18T11:10Z
      track: [[-8, 61.4, 4.5 km], [-7.5, 62.6, 5 km], [-6.5, 61.4, 5.5 km], [-6, 62.4, 4 km]]   # lon, lat, height
    relative_error: 20 %
    detection_limit: 5 ug/m3

assimilation: {method: enkf, radius: 500 km}
verification: {threshold: 0.2 g/m2}
output: {every: 2 h}
