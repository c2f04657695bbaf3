# Sections appear in this order. See docs/reports.md.
title: Solar radiation report
sections:
  - notebook: audit
    title: Calibration
    parameters:
      station: all
  - notebook: availability
    title: Flags and availability
  - notebook: neighbours
    title: Neighbours
    parameters:
      station: all
  - notebook: candidates
    title: Faults to check
  - notebook: satellite
    title: Satellite against ground
    needs: satellite
  - notebook: mended
    title: The mended record
  - notebook: resource
    title: The solar resource
  - notebook: network
    title: The network
  - notebook: long_term
    title: Long-term records
    parameters:
      station: all
