# Raikoke, June 2019 (Mingari et al. 2022, section 4.2): the experiment of raikoke.yaml, on REAL weather and the
# published Himawari-8 retrieval. It was TRIED ONLY ON STAND-INS, files built to the layouts of the real ones.
#
# `ashda fetch` cannot get its inputs. Put them in raikoke-2019/, beside this file or under --data:
# - raikoke-2019.sat.nc, from data/ in https://github.com/andyprata/vmetrics.
# - weather/, for 150 to 210 E and 35 to 65 N, from 2019-06-21 18:00 to 2019-06-24 18:00 UTC, with wind, vertical
#   velocity, temperature and geopotential on pressure levels up to 50 hPa or higher. Take ERA5 from the Copernicus
#   Climate Data Store, or GFS from NCAR's dataset d084001; NOAA's open GFS archive begins only in 2021.
#
# What the paper gives is marked so; every other value is our choice.
name: raikoke-real
time: {start: 2019-06-21T18:00Z, duration: 72 h}                              # paper
grid: {lon: [150, 210], lat: [35, 65], step: 0.2, top: 20 km, layers: 50}     # paper: 300 x 150 x 50 cells
volcano: {name: Raikoke, number: 290250, lon: 153.25, lat: 48.292, elevation: 551 m}

weather:
  files: raikoke-2019/weather/*             # ERA5 or GFS, as NetCDF or GRIB

species:
  so2: {}

eruption:                     # the prior: each member is one pulse (paper)
  - start: 2019-06-22T00:00Z
    duration: 2 h
    top: 12.5 km
    profile: {shape: top-hat, thickness: 2 km}
    rate: {so2: 2e5 kg/s}

ensemble:
  members: 128                # paper
  seed: 1
  perturb:
    start: {uniform: 6 h}     # paper: from 18:00 to 06:00
    duration: {uniform: 1 h}  # paper
    top: {uniform: 3 km}
    rate: {log_uniform: 3}
    wind_speed: {normal: 10 %}
    wind_direction: {uniform: 15 deg}

observations:
  - name: Himawari-8
    files: raikoke-2019/raikoke-2019.sat.nc # its SO2 is read as DU, as FALL3D reads it
    species: so2
    # missing: clear          # if the file's fill values turn out to mean clear sky
    relative_error: 30 %
    detection_limit: 0.5 g/m2
    withhold: 20 %            # kept from the filter, to score it

assimilation:
  method: letkf
  start: 2019-06-22T12:00Z    # paper
  every: 3 h                  # paper

verification: {threshold: 1 g/m2}
output: {every: 3 h}
