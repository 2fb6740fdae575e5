# Kasatochi, August 2008: four REAL MODIS ash scenes, from the examples of the USGS's Ash3d (public domain).
# `ashda fetch` downloads them, or name their folder with --data.
# No winds of those days are at hand, so the wind is a TYPED PROFILE, widely perturbed.
name: kasatochi
time: {start: 2008-08-08T04:00Z, end: 2008-08-10T00:00Z}
grid: {lon: [178, 216], lat: [40, 60], step: 0.2, top: 18 km, layers: 18}
volcano: {name: Kasatochi, number: 311130, lon: -175.508, lat: 52.177, elevation: 314 m}

weather:
  profile:                    # the cloud drifted east-south-east at about 9 m/s, inside a cyclone
    - {height: 0 km, speed: 9 m/s, from: 295 deg}

species:
  ash:
    bins:
      - {diameter: 6 um, fraction: 100 %}   # the fine ash that the satellite sees

eruption:                     # about 18 h of pulses, as three phases
  - {start: 2008-08-08T04:36Z, <<: &pulses {duration: 6 h, top: 12 km, rate: {ash: 8e3 kg/s}}}
  - {start: 2008-08-08T10:36Z, <<: *pulses}
  - {start: 2008-08-08T16:36Z, <<: *pulses}

physics:
  horizontal_diffusion: 20000 m2/s          # stands in for the cyclone's stirring

ensemble:
  members: 64
  seed: 1
  perturb:
    top: {uniform: 4 km}
    rate: {log_uniform: 4, each: phase}
    wind_speed: {normal: 25 %}
    wind_direction: {uniform: 25 deg}
    wind_u_offset: {normal: 4 m/s, each: layer}
    wind_v_offset: {normal: 4 m/s, each: layer}

observations:
  - name: MODIS
    files: kasatochi-2008/*.nc.bz2
    missing: clear            # these files mark clear sky and unseen alike; most of it is clear
    relative_error: 40 %
    detection_limit: 0.2 g/m2
    withhold: 20 %

assimilation: {method: letkf}               # one analysis at each scene
verification: {threshold: 1 g/m2}
output: {every: 6 h}

downloads:                    # for `ashda fetch`
  - file: kasatochi-2008/Kasatochi_SatCloudLoad_09hrs.nc.bz2
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d/425cde96ccd9400892708785b0a38119fb4cf11f/examples/Kasatochi_20080808_CldSat/Data/Kasatochi_SatCloudLoad_09hrs.nc.bz2
    sha256: 4e00d0f9c4e9c3a3c98ebcd28c00de43f7028fa7dcbbedbf7886c0c5938d72cc
  - file: kasatochi-2008/Kasatochi_SatCloudLoad_20hrs.nc.bz2
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d/425cde96ccd9400892708785b0a38119fb4cf11f/examples/Kasatochi_20080808_CldSat/Data/Kasatochi_SatCloudLoad_20hrs.nc.bz2
    sha256: a74aca014899f7a80529d0e5b43815dfdb6cce78fa340163d4cc045ef5ce4ade
  - file: kasatochi-2008/Kasatochi_SatCloudLoad_32hrs.nc.bz2
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d/425cde96ccd9400892708785b0a38119fb4cf11f/examples/Kasatochi_20080808_CldSat/Data/Kasatochi_SatCloudLoad_32hrs.nc.bz2
    sha256: acf3dbd78a102290dce6d52b2d56a2265533f55da459d42912116dad435aba6f
  - file: kasatochi-2008/Kasatochi_SatCloudLoad_43hrs.nc.bz2
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d/425cde96ccd9400892708785b0a38119fb4cf11f/examples/Kasatochi_20080808_CldSat/Data/Kasatochi_SatCloudLoad_43hrs.nc.bz2
    sha256: 3066d5ce17c931fe9a2b932d9899067a22ec4eef1b9b65a29d977a4fc6567979
