# Mount St Helens, 18 May 1980, REAL from end to end: soundings (University of Wyoming), and the pulses, grain sizes
# and 169 measured deposits of the USGS's Ash3d example (public domain; Mastin et al. 2016, Carey and Sigurdsson 1982).
# `ashda fetch` downloads the files, or name their folder with --data.
# To assimilate the deposits, set `use: assimilate` and add `assimilation: {}`.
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

eruption:                     # the 14 pulses of Mastin et al. (2016), with volumes turned to mass at 2500 kg/m3
  - {start: 1980-05-18T15:30Z, duration: 0.5 h, top: 25 km, mass: {ash: 1.622e11 kg}, profile: &suzuki {shape: suzuki, a: 8, lambda: 1}}
  - {start: 1980-05-18T16:00Z, duration: 0.11 h, top: 15.3 km, mass: {ash: 3.75e9 kg}, profile: *suzuki}
  - {start: 1980-05-18T16:36Z, duration: 0.9 h, top: 13.7 km, mass: {ash: 1.775e10 kg}, profile: *suzuki}
  - {start: 1980-05-18T17:30Z, duration: 0.75 h, top: 15.3 km, mass: {ash: 2.5e10 kg}, profile: *suzuki}
  - {start: 1980-05-18T18:15Z, duration: 0.5 h, top: 16.1 km, mass: {ash: 2.125e10 kg}, profile: *suzuki}
  - {start: 1980-05-18T18:45Z, duration: 0.5 h, top: 17.4 km, mass: {ash: 3.075e10 kg}, profile: *suzuki}
  - {start: 1980-05-18T19:15Z, duration: 0.5 h, top: 17.4 km, mass: {ash: 3.075e10 kg}, profile: *suzuki}
  - {start: 1980-05-18T19:45Z, duration: 0.5 h, top: 13.5 km, mass: {ash: 9.25e9 kg}, profile: *suzuki}
  - {start: 1980-05-18T20:15Z, duration: 1 h, top: 14.6 km, mass: {ash: 2.675e10 kg}, profile: *suzuki}
  - {start: 1980-05-18T21:15Z, duration: 1.25 h, top: 14.7 km, mass: {ash: 3.45e10 kg}, profile: *suzuki}
  - {start: 1980-05-18T22:30Z, duration: 1 h, top: 15.8 km, mass: {ash: 3.9e10 kg}, profile: *suzuki}
  - {start: 1980-05-18T23:30Z, duration: 1 h, top: 19.2 km, mass: {ash: 9.725e10 kg}, profile: *suzuki}
  - {start: 1980-05-19T00:30Z, duration: 1 h, top: 7.7 km, mass: {ash: 1e9 kg}, profile: *suzuki}
  - {start: 1980-05-19T01:30Z, duration: 1 h, top: 6.2 km, mass: {ash: 2.5e8 kg}, profile: *suzuki}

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

downloads:                    # for `ashda fetch`
  - file: st-helens-1980/MSH_051880_CareySig.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d/425cde96ccd9400892708785b0a38119fb4cf11f/examples/MtStHelens_19800518_DepAggr/Data/MSH_051880_CareySig.dat
    sha256: 71b384cff0252b78c8b386b8a9d7f6cdb1a9e8485949995d16c1277f2989c331
  - file: st-helens-1980/sample_mpua.xy
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d/425cde96ccd9400892708785b0a38119fb4cf11f/examples/MtStHelens_19800518_DepAggr/Data/sample_mpua.xy
    sha256: 8ac948d3f156d5fc0fd8a024f2e78ca0c62dddbf417acdc3ecb93b753b90bb15
  - file: st-helens-1980/soundings/BOI_1980051700_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/BOI_1980051700_raw.dat
    sha256: fe456650f771de9e79d9b9efd82a7874788c6c54e52b739574e681209576b32d
  - file: st-helens-1980/soundings/BOI_1980051712_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/BOI_1980051712_raw.dat
    sha256: 93fe31dfcdf6ee12eda1b0655535dda54b603945023e5b14fbab6cfc0d0b5935
  - file: st-helens-1980/soundings/BOI_1980051800_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/BOI_1980051800_raw.dat
    sha256: 2b5b9e89efe8a9a7d1df634126b2b33670c0a7028321fb312e66727161a6a671
  - file: st-helens-1980/soundings/BOI_1980051812_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/BOI_1980051812_raw.dat
    sha256: 3f08e3559b9960318402084a45c57a1a2e1267fe107451abe283665d2d63a456
  - file: st-helens-1980/soundings/BOI_1980051900_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/BOI_1980051900_raw.dat
    sha256: 7546765476e2c6c6ca164a24c31ff187041c89448d18dcfd0b091576f387290f
  - file: st-helens-1980/soundings/BOI_1980051912_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/BOI_1980051912_raw.dat
    sha256: 40c702b775803880df2c3a4b86efd39b8468c9be77996db51db2b9ec94f5ec9f
  - file: st-helens-1980/soundings/BOI_1980052000_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/BOI_1980052000_raw.dat
    sha256: c0fea5a756808c815482e23a345e790be4d4ae7960ff61dca5814bb329fbe960
  - file: st-helens-1980/soundings/BOI_1980052012_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/BOI_1980052012_raw.dat
    sha256: ce636766d87abdfe615c282e985a454005ffe5930d3c96bcf5c9e45e5dbaa6ca
  - file: st-helens-1980/soundings/GGW_1980051700_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/GGW_1980051700_raw.dat
    sha256: 0923bfbbef54d1fa1d6c011fa4231348125ef435d3a38dd40e44c442e6313eea
  - file: st-helens-1980/soundings/GGW_1980051712_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/GGW_1980051712_raw.dat
    sha256: 83adeb615797ab93b746d8329424aef7a31d38ed6278c42787a745eca455274c
  - file: st-helens-1980/soundings/GGW_1980051800_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/GGW_1980051800_raw.dat
    sha256: ba2f65b4865afcdcd6218f417077baeabec3d11d5b8703cd285c0d6391be83bc
  - file: st-helens-1980/soundings/GGW_1980051812_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/GGW_1980051812_raw.dat
    sha256: 8392de116289b807a48a623396eb3108871934dec91285c39c2f18deba73344b
  - file: st-helens-1980/soundings/GGW_1980051900_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/GGW_1980051900_raw.dat
    sha256: b5662484ea5daf1f8eaeb94448c4f3f280609915dcd8ed66db38eaa757f9f100
  - file: st-helens-1980/soundings/GGW_1980051912_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/GGW_1980051912_raw.dat
    sha256: 6704fe96b2158218b4fabdfa8c44d82db8b883423f79a438f2909eb638ef8cb4
  - file: st-helens-1980/soundings/GGW_1980052000_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/GGW_1980052000_raw.dat
    sha256: 7f3c60e33e66089dd8b88fef5854eeff106c16cf7e6530f6d51450dc27a557ef
  - file: st-helens-1980/soundings/GGW_1980052012_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/GGW_1980052012_raw.dat
    sha256: e270f2771ae7f39176d59f078136d98d76d5958c6a9d72f70653bd45c7530afa
  - file: st-helens-1980/soundings/GJT_1980051700_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/GJT_1980051700_raw.dat
    sha256: e463e664f2c7b03e2181a261eb640c246d00a6307b41cbc80c7bf2377c78c16c
  - file: st-helens-1980/soundings/GJT_1980051712_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/GJT_1980051712_raw.dat
    sha256: a5bbb94ba9de8b9dc99f95d6df9e9fe44710a317a4f1448e487183166185ce7c
  - file: st-helens-1980/soundings/GJT_1980051800_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/GJT_1980051800_raw.dat
    sha256: ec034ecc2fa53a1053e8f509625a0279ac6f297396c2c75cb6459131b15420ba
  - file: st-helens-1980/soundings/GJT_1980051812_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/GJT_1980051812_raw.dat
    sha256: eb6b0ca7c31cc78be599620033d466e83085ab8c5f494852e69f529a87587a3e
  - file: st-helens-1980/soundings/GJT_1980051900_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/GJT_1980051900_raw.dat
    sha256: d8d2a49e5ef9eeb23bbdc59274edcc7c62ad4124f8313853c52f731d95b2af65
  - file: st-helens-1980/soundings/GJT_1980051912_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/GJT_1980051912_raw.dat
    sha256: 0013c0984003c4992928687484f6f701a81a49fc58be074c535663ec9b5b1295
  - file: st-helens-1980/soundings/GJT_1980052000_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/GJT_1980052000_raw.dat
    sha256: 9b59ddf5d59b0cf43e775448c314b102600843500771cb86c89606dfe0456637
  - file: st-helens-1980/soundings/GJT_1980052012_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/GJT_1980052012_raw.dat
    sha256: 57299f1d9232d81a82119be7e46a1a9b302bfdda76b7e5ed88da17e0da61a094
  - file: st-helens-1980/soundings/MFR_1980051700_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/MFR_1980051700_raw.dat
    sha256: c33de7bc6056c2875201db8ddd8a84e26d3f962fbb9df9a7ab44e248dca22df0
  - file: st-helens-1980/soundings/MFR_1980051712_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/MFR_1980051712_raw.dat
    sha256: 1941f9011d5a06ae36dbdfed8b0c015753308e4e4bc59eec3c8f680c87ac744b
  - file: st-helens-1980/soundings/MFR_1980051800_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/MFR_1980051800_raw.dat
    sha256: 016e14cb7e378cd0bd1b3f39ea77f96307b220aac90882df41e3400ded97bae5
  - file: st-helens-1980/soundings/MFR_1980051812_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/MFR_1980051812_raw.dat
    sha256: 1b5a42a5030248fea05e1b9a4ac52f55cffafeff86a3218eebf1a0595cba5530
  - file: st-helens-1980/soundings/MFR_1980051900_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/MFR_1980051900_raw.dat
    sha256: 8b8947d3bdf8e3f0e7b9bc2b2aaed6c17ce0cf1fb304c5817796400a8a78b849
  - file: st-helens-1980/soundings/MFR_1980051912_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/MFR_1980051912_raw.dat
    sha256: 30420889b638be81e554538ffc5c5a5afd03d4f16597cdd1ff36780075ba7c7a
  - file: st-helens-1980/soundings/MFR_1980052000_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/MFR_1980052000_raw.dat
    sha256: 954b55efbe9c9ea46b1b9c4e2afc81b137b58a804e82da0d93b3c3679025ce93
  - file: st-helens-1980/soundings/MFR_1980052012_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/MFR_1980052012_raw.dat
    sha256: d4319efedb246e3d706e264e6077ba28c9443a205a69deb9350aff227af259fd
  - file: st-helens-1980/soundings/SLC_1980051700_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/SLC_1980051700_raw.dat
    sha256: 560aad6779c58f66d811eee2b12cef15daff45fdd7eb51de8e7e69918cf53363
  - file: st-helens-1980/soundings/SLC_1980051712_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/SLC_1980051712_raw.dat
    sha256: 0483e7bd4d113d104d81ef3875a4e59cc51de33e51698fd5909f2b1f9c0d892a
  - file: st-helens-1980/soundings/SLC_1980051800_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/SLC_1980051800_raw.dat
    sha256: bb294ad89ac0fb2611ed99436780eabe47ecde955a9d2cb5f537e70b4ffb2195
  - file: st-helens-1980/soundings/SLC_1980051812_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/SLC_1980051812_raw.dat
    sha256: 51f452ffca91ca20d148b325312b32b80d660d02da64a866be3853b4d1153bee
  - file: st-helens-1980/soundings/SLC_1980051900_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/SLC_1980051900_raw.dat
    sha256: 3f8c2ada18fd58642950517c65a650f2921d25a0166795e41907e6af6e8268b0
  - file: st-helens-1980/soundings/SLC_1980051912_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/SLC_1980051912_raw.dat
    sha256: 3eb50394c670e9e320086f11dc1ed5751cf984bceb160aed255ec7482547865c
  - file: st-helens-1980/soundings/SLC_1980052000_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/SLC_1980052000_raw.dat
    sha256: ebbad889a7584e99380c15a9dab2dbe9df393fa1212b9de26ddd43f0948f0929
  - file: st-helens-1980/soundings/SLC_1980052012_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/SLC_1980052012_raw.dat
    sha256: 89faf51dbe3ff2460372d734b84d5ac3be359f8bf24bd6a142df80d00899266c
  - file: st-helens-1980/soundings/SLE_1980051700_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/SLE_1980051700_raw.dat
    sha256: e9e1905c1d8cabf70e3ccf2a2f2354664e749ff6284f3091dbe9e27ca69ff23d
  - file: st-helens-1980/soundings/SLE_1980051712_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/SLE_1980051712_raw.dat
    sha256: be09b22588ad7db3bdecdbd27c1f4f2ecf643414ec919a03a3e37dd2774532b9
  - file: st-helens-1980/soundings/SLE_1980051800_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/SLE_1980051800_raw.dat
    sha256: 204de891b69777bd3aa4309522df77cb209c89f656b8f8f4c4423c325ccbde99
  - file: st-helens-1980/soundings/SLE_1980051812_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/SLE_1980051812_raw.dat
    sha256: 74537d70e72c2033927aeda440c4b69207f97e5e0862359b426ccc4ffb04d700
  - file: st-helens-1980/soundings/SLE_1980051900_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/SLE_1980051900_raw.dat
    sha256: 6cbd46421605419ced3220aacf1b1db8c33c29e17944c2d99c3d81478916a139
  - file: st-helens-1980/soundings/SLE_1980051912_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/SLE_1980051912_raw.dat
    sha256: 9db6e51d19cf82e3bf53b5c6f49f90e1aeff55800b5e1839e829fb8817ec1ebb
  - file: st-helens-1980/soundings/SLE_1980052000_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/SLE_1980052000_raw.dat
    sha256: 1cdad0ee251d787a57b0d28fd6e96fd0c1c6262dffbcd03af69c3c6fa6249acc
  - file: st-helens-1980/soundings/SLE_1980052012_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/SLE_1980052012_raw.dat
    sha256: 73d83427b2f8390017fb70cc4b0bce00dfd6787bbfd1875866ae64e3d24bedcd
  - file: st-helens-1980/soundings/UIL_1980051700_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/UIL_1980051700_raw.dat
    sha256: e450ca0ccc0d11b894d321e0d3e2ec7fe2c514bef7ee567c909253737da1bc27
  - file: st-helens-1980/soundings/UIL_1980051712_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/UIL_1980051712_raw.dat
    sha256: c8a857054edbee83487ee7c5118a02ef23c3034bacd61f70aa53e2c6b0649c70
  - file: st-helens-1980/soundings/UIL_1980051800_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/UIL_1980051800_raw.dat
    sha256: dd5aa13b2d45fed24206d5a869f50a0353cc84c7a7f4d3cadb3a7c8f0318f013
  - file: st-helens-1980/soundings/UIL_1980051812_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/UIL_1980051812_raw.dat
    sha256: b525fe39062590d3632021bef0f6dbb3b42ad5b56e65165df941258dc8ad027f
  - file: st-helens-1980/soundings/UIL_1980051900_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/UIL_1980051900_raw.dat
    sha256: fcc91e08abc55a7b9b866bfa51359ae92cde32084252eb33e2f8a80749b84933
  - file: st-helens-1980/soundings/UIL_1980051912_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/UIL_1980051912_raw.dat
    sha256: c1519f039f517684c19b200ead9fcf37c3921c0ac6a90ad8a3a386435c2ec1bc
  - file: st-helens-1980/soundings/UIL_1980052000_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/UIL_1980052000_raw.dat
    sha256: a93877b2b2e35176519c2e117e1ac1266dc67c7c69657044391692679375a715
  - file: st-helens-1980/soundings/UIL_1980052012_raw.dat
    url: https://raw.githubusercontent.com/hschwaiger-usgs/volcano-ash3d-metreader/e4822f398b221f0cbc6fccafedcaaac8b9619da4/examples/UpperAirSoundings/UIL_1980052012_raw.dat
    sha256: 700d742144890947bb9ee879c5477d2658412eebc351bf0d0a483cce3d7e8f5a
