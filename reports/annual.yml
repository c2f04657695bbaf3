# Sections appear in this order. See docs/reports.md.
title: Solar radiation report
sections:
  - notebook: year
    title: The year
    parameters:
      station: all
  - notebook: resource
    title: Solar resource
  - notebook: audit
    title: Calibration
    parameters:
      station: all
  - notebook: availability
    title: Availability
  - notebook: neighbours
    title: Neighbours
    parameters:
      station: all
  - notebook: candidates
    title: Faults to check
  - notebook: satellite
    title: Satellite
    needs: satellite
  - notebook: mended
    title: Mended record
  - notebook: network
    title: Network
  - notebook: long_term
    title: Long-term records
    parameters:
      station: all
